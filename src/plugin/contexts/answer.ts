// What the context route answers with: a context, a batch of them, or a book.
import type { FastifyRequest } from 'fastify'
import { invalid } from '../../core/errors.js'
import { MAX_BATCH, type AshContext, type Extras } from '../../core/wire.js'
import { andThen, attempt, isPromise, type MaybePromise } from '../../lib/maybe-promise.js'
import type { Books } from '../books/index.js'
import { variantOf } from '../routes/hints.js'
import type { Routes } from '../routes/index.js'
import type { Settings } from '../settings.js'
import { subjectFingerprint, subjectOf } from '../subject.js'
import type { Contexts } from './index.js'
import type { Issuer, Prepared } from './issuer.js'

export type Answer = (request: FastifyRequest, extras: Extras) => MaybePromise<object>

interface Parts {
  settings: Settings
  routes: Routes
  issuer: Issuer
  books: Books
  contexts: Contexts
}

export function answerWith({ settings, routes, issuer, books, contexts }: Parts): Answer {
  function issueBatch(
    targets: Prepared[],
    subject: string | undefined
  ): MaybePromise<AshContext[]> {
    // Started together, the writes of a batch share one round trip. A throw becomes a rejection, so that none goes unheard.
    const pending = targets.map(target =>
      attempt(
        () => issuer.issue(target, subject),
        async error => {
          throw error
        }
      )
    )
    return pending.some(isPromise)
      ? Promise.all(pending.map(each => Promise.resolve(each)))
      : (pending as AshContext[])
  }

  function issueOne(
    target: Prepared,
    subject: string | undefined,
    extras: Extras
  ): MaybePromise<object> {
    if (extras.book !== true || !settings.books) return issuer.issue(target, subject)
    const { table } = routes
    return andThen(books.issue(subjectFingerprint(subject)), book =>
      extras.routes === table.tag ? book : { ...book, routes: table }
    )
  }

  return (request, extras) => {
    const { body } = request
    if (Array.isArray(body) && body.length > MAX_BATCH)
      throw invalid('A batch holds at most 32 targets.')
    const targets = (Array.isArray(body) ? body : [body]).map(asked =>
      issuer.prepare(
        asked,
        variantOf(request, (Object(asked) as Extras).version ?? extras.version ?? undefined)
      )
    )

    return andThen(subjectOf(request, settings), subject => {
      if (Array.isArray(body)) return issueBatch(targets, subject)
      if (extras.void === undefined) return issueOne(targets[0], subject, extras)
      return contexts
        .void(extras.void)
        .then(async voided => ({ ...(await issueOne(targets[0], subject, extras)), voided }))
    })
  }
}
