// What the context route answers with: a context, a batch of contexts, or a book.
import type { FastifyRequest } from 'fastify'
import { invalid } from '../../core/errors.js'
import { MAX_BATCH, type Extras } from '../../core/wire.js'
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

/**
 * Gives the answer as JSON. `request.body` has the target or targets, and `extras` has the fields
 * of our extensions.
 */
export function answerContextRequest(
  services: IssuingServices,
  request: FastifyRequest,
  extras: Extras
): MaybePromise<string> {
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
      return withField(await issueOne(services, asked), 'voided', toJson(voided))
    })
  })
}

async function issueToResume(
  { settings, routes, issuer, contexts }: IssuingServices,
  { log }: FastifyRequest,
  { target, subject, extras }: Asked
): Promise<string> {
  const question = readQuestion(extras.resume)
  const asker = { subject: subjectFingerprint(subject), steps: routes.steps, settings, log }

  // The void makes a page that is still open send its call again, so declines are counted before
  // it. The rest comes after it, so that a try on its way cannot change what the client is told.
  const firstRun = await limitFirstRun(question, extras.void, asker)
  const voided = extras.void === undefined ? undefined : await contexts.void(extras.void)
  const { answer, repeatable } = await resume(question, asker)

  const resumed = repeatable === undefined ? firstRun : { hash: repeatable }
  const context = await issuer.issue(target, subject, resumed && resumingId(resumed))
  return toJson({ ...context, voided, resumed: answer })
}

function issueOne(
  { settings, routes, issuer, books }: IssuingServices,
  { target, subject, extras }: Asked
): MaybePromise<string> {
  if (extras.book !== true || !settings.books) return andThen(issuer.issue(target, subject), toJson)

  const hasTable = extras.routes === routes.table.tag
  return andThen(books.issue(subjectFingerprint(subject)), book =>
    hasTable ? toJson(book) : withField(toJson(book), 'routes', routes.tableJson)
  )
}

/** The writes of a batch are started together, so that they share one round trip. */
function issueBatch(
  issuer: Issuer,
  targets: PreparedTarget[],
  subject: string | undefined
): MaybePromise<string> {
  return andThen(together(targets.map(target => () => issuer.issue(target, subject))), toJson)
}

function toJson(value: unknown): string {
  return JSON.stringify(value)
}

/** Adds a field to the JSON of an object that has some already. `valueJson` is JSON too. */
function withField(objectJson: string, name: string, valueJson: string): string {
  return `${objectJson.slice(0, -1)},"${name}":${valueJson}}`
}
