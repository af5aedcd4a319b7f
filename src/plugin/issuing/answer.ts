// What the context route answers with: a context, a batch of contexts, or a book.
import type { FastifyRequest } from 'fastify'
import { invalid } from '../../core/errors.js'
import { MAX_BATCH, type AshContext, type Extras } from '../../core/wire.js'
import { andThen, together, type MaybePromise } from '../../lib/maybe-promise.js'
import type { Books } from '../contexts/books/index.js'
import type { Contexts } from '../contexts/index.js'
import { resumingId } from '../contexts/resuming.js'
import { variantOf } from '../routes/hints.js'
import type { Routes } from '../routes/index.js'
import type { Settings } from '../settings.js'
import { subjectFingerprint, subjectOf } from '../subjects/subject.js'
import type { Issuer, PreparedTarget } from './issuer.js'
import { limitFirstRun, readQuestion, resume } from './resume.js'

/** What the context route needs of the plugin. */
export interface IssuingServices {
  settings: Settings
  routes: Routes
  issuer: Issuer
  books: Books
  contexts: Contexts
}

/** A request for one context, and who has sent it. */
interface Asked {
  target: PreparedTarget
  subject: string | undefined
  extras: Extras
}

/** `request.body` has the target or targets, and `extras` has the fields of our extensions. */
export function answerContextRequest(
  services: IssuingServices,
  request: FastifyRequest,
  extras: Extras
): MaybePromise<object> {
  const { settings, issuer, contexts } = services
  const { body } = request
  const prepare = (asked: unknown): PreparedTarget => {
    const version = (Object(asked) as Extras).version ?? extras.version ?? undefined
    return issuer.prepare(asked, variantOf(request, version))
  }

  if (Array.isArray(body)) {
    if (body.length > MAX_BATCH) throw invalid('A batch holds at most 32 targets.')
    const targets = body.map(prepare)
    return andThen(subjectOf(request, settings), subject => issueBatch(issuer, targets, subject))
  }

  const target = prepare(body)
  return andThen(subjectOf(request, settings), subject => {
    const asked = { target, subject, extras }
    if (extras.resume !== undefined) return issueToResume(services, request, asked)
    if (extras.void === undefined) return issueOne(services, asked)
    return contexts.void(extras.void).then(async voided => {
      const issued = await issueOne(services, asked)
      return { ...issued, voided }
    })
  })
}

async function issueToResume(
  { settings, routes, issuer, contexts }: IssuingServices,
  { log }: FastifyRequest,
  { target, subject, extras }: Asked
): Promise<object> {
  const question = readQuestion(extras.resume)
  const asker = { subject: subjectFingerprint(subject), steps: routes.steps, settings, log }

  // The void makes a page that is still open send its call again, so declines are counted before
  // it. The rest comes after it, so that a try on its way cannot change what the client is told.
  const firstRun = await limitFirstRun(question, extras.void, asker)
  const voided = extras.void === undefined ? undefined : await contexts.void(extras.void)
  const { answer, repeatable } = await resume(question, asker)

  const resumed = repeatable === undefined ? firstRun : { hash: repeatable }
  const context = await issuer.issue(target, subject, resumed && resumingId(resumed))
  return { ...context, voided, resumed: answer }
}

function issueOne(
  { settings, routes, issuer, books }: IssuingServices,
  { target, subject, extras }: Asked
): MaybePromise<object> {
  if (extras.book !== true || !settings.books) return issuer.issue(target, subject)

  const { table } = routes
  const hasTable = extras.routes === table.tag
  return andThen(books.issue(subjectFingerprint(subject)), book =>
    hasTable ? book : { ...book, routes: table }
  )
}

/** The writes of a batch are started together, so that they share one round trip. */
function issueBatch(
  issuer: Issuer,
  targets: PreparedTarget[],
  subject: string | undefined
): MaybePromise<AshContext[]> {
  return together(targets.map(target => () => issuer.issue(target, subject)))
}
