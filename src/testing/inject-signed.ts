import type { FastifyInstance, InjectOptions, LightMyRequestResponse } from 'fastify'
import { linkAfter } from '../client/flow.js'
import { toPayload } from '../client/payload.js'
import { signPayload } from '../client/sign.js'
import { readVerdict } from '../client/verdict.js'
import { hashProof } from '../core/proof/digest.js'
import type { AshContext, Hints } from '../core/wire.js'
import { isStream } from '../plugin/bodies/text.js'
import { registrations, type Registration } from '../plugin/index.js'
import { contextKey, readContext } from '../plugin/contexts/record.js'
import {
  readInjectContent,
  readWholeStream,
  type InjectContent,
  type InjectHeaders
} from './inject-content.js'
import { resolveInjectUrl } from './inject-url.js'

/** The options of `injectSigned`: those of Fastify's `inject`, and two more. */
export interface SignedInjectOptions extends InjectOptions {
  /**
   * The subject to issue the context to directly, without asking the context route. An app that
   * has subjects and no context route needs it.
   */
  subject?: string
  /**
   * The response of the step to follow, for flows that interleave.
   *
   * @default The last step that succeeded for the same subject
   */
  previous?: LightMyRequestResponse
}

/** One call of `injectSigned`, with its options read. */
interface Injection extends InjectContent {
  app: FastifyInstance
  plugin: Registration
  url: string
  subject: string | undefined
  previous: LightMyRequestResponse | undefined
  /** The options that go to `inject` as they are, such as the method and the cookies. */
  passedOn: InjectOptions
}

/** The link that follows each response, for the `previous` option. */
const linksByResponse = new WeakMap<LightMyRequestResponse, string>()
/** For each registration, the link of each subject's last step that succeeded. */
const lastLinksByPlugin = new WeakMap<Registration, Map<string, string>>()

/**
 * Signs a request and passes it to `app.inject`. It gets a context with the same headers and
 * cookies, signs the route's scope, and links the steps of a flow. If the context route refuses,
 * that response is the result.
 *
 * @throws {TypeError} If fastify-ash is not registered on the app.
 * @throws {AshError} If the body cannot be signed, as with invalid JSON.
 * @example
 * const response = await injectSigned(app, { method: 'POST', url: '/pay', payload: { amount: 5 } })
 */
export async function injectSigned(
  app: FastifyInstance,
  options: SignedInjectOptions | string
): Promise<LightMyRequestResponse> {
  await app.ready()
  const given: SignedInjectOptions = typeof options === 'string' ? { url: options } : options
  const { subject, previous, url: givenUrl, path, query, payload, ...others } = given
  const { body: givenBody = payload, ...passedOn } = others

  const url = resolveInjectUrl(givenUrl ?? path ?? '/', query)
  const plugin = findRegistration(app, url)
  // A stream is read to its end, because its bytes are signed.
  const body = isStream(givenBody)
    ? await readWholeStream(givenBody as NodeJS.ReadableStream)
    : givenBody
  const content = await readInjectContent(body, passedOn.headers)

  return signAndInject({ ...content, app, plugin, url, subject, previous, passedOn })
}

/** `learnedHints` is the policy that a first try's refusal named. There is no third try. */
async function signAndInject(
  injection: Injection,
  learnedHints?: Hints
): Promise<LightMyRequestResponse> {
  const { app, plugin, url, previous, passedOn, body, contentType, headers } = injection
  const issued = await issueContext(injection)
  if ('refusal' in issued) return issued.refusal

  const context = { ...issued.context, ...learnedHints }
  const subject = await storedSubject(plugin, context)
  const lastLinks = lastLinksOf(plugin)
  const lastLink = previous === undefined ? lastLinks.get(subject) : linksByResponse.get(previous)
  const link = context.chain === 'continue' ? (lastLink ?? '') : ''

  const payload = toPayload(body, contentType)
  const signed = signPayload(context, payload, injection.textHeaders, link, context.issued_at)
  const typeHeader = contentType ? { 'content-type': contentType } : {}
  const response = await app.inject({
    ...passedOn,
    url,
    payload: signed.body === undefined ? undefined : Buffer.from(signed.body),
    headers: { ...typeHeader, ...signed.headers, ...headers }
  })

  const readHeader = (name: string): unknown => response.headers[name]
  const nextLink = linkAfter(response.statusCode, readHeader, context, signed.proof)
  linksByResponse.set(response, nextLink ?? hashProof(signed.proof))
  if (nextLink !== undefined) lastLinks.set(subject, nextLink)

  const verdict = await readVerdict(response.statusCode, readHeader, () => response.json(), context)
  const isRefused = verdict.failedStatus !== undefined && !verdict.isReported
  const triesAgain = isRefused && verdict.correctedHints && !learnedHints
  return triesAgain ? signAndInject(injection, verdict.correctedHints) : response
}

async function issueContext(
  injection: Injection
): Promise<{ context: AshContext } | { refusal: LightMyRequestResponse }> {
  const { app, plugin, url, subject, passedOn, headers, textHeaders } = injection
  const target = {
    method: passedOn.method ?? 'GET',
    path: plugin.settings.proxyPrefix + url,
    version: textHeaders['accept-version']
  }
  if (plugin.contextPath === undefined || subject !== undefined) {
    return { context: await plugin.instance.ash.issue({ ...target, subject }) }
  }

  const response = await app.inject({
    ...passedOn,
    method: 'POST',
    url: plugin.contextPath,
    payload: target,
    headers: headersForContextRoute(headers, plugin)
  })
  if (response.statusCode !== 200) return { refusal: response }
  return { context: response.json<AshContext>() }
}

/** Leaves out the headers that describe the call's own body. */
function headersForContextRoute(headers: InjectHeaders, { settings }: Registration): InjectHeaders {
  const { contextRoute } = settings
  const isVersioned = contextRoute && contextRoute.constraints?.version !== undefined

  const kept = Object.entries(headers).filter(([name]) => {
    // An Accept-Version header would keep the request from a context route that has no version.
    if (name === 'accept-version') return isVersioned
    return !/^content-|^transfer-encoding$/.test(name)
  })
  return Object.fromEntries(kept)
}

/** The fingerprint of the subject that a context was issued to, as the store has it. */
async function storedSubject({ settings }: Registration, context: AshContext): Promise<string> {
  const record = await settings.store.get(contextKey(context.context_id))
  if (record === undefined) {
    throw new TypeError('injectSigned: the store does not have the context that was just issued.')
  }
  return readContext(record).subject
}

function lastLinksOf(plugin: Registration): Map<string, string> {
  const lastLinks = lastLinksByPlugin.get(plugin) ?? new Map<string, string>()
  lastLinksByPlugin.set(plugin, lastLinks)
  return lastLinks
}

/** Of several registrations in sibling scopes, finds the one with the longest prefix that fits. */
function findRegistration(app: FastifyInstance, url: string): Registration {
  const all = registrations.get(app.server)
  if (all === undefined) {
    throw new TypeError('injectSigned: fastify-ash is not registered on this app.')
  }

  const matchLength = ({ instance }: Registration): number =>
    url.startsWith(instance.prefix) ? instance.prefix.length : -1
  return all.reduce((best, each) => (matchLength(each) > matchLength(best) ? each : best))
}
