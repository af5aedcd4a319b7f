import type { FastifyInstance, InjectOptions, LightMyRequestResponse } from 'fastify'
import { lessonOf } from '../client/policy.js'
import { signRequest } from '../client/sign.js'
import { FORM_TYPE, type AshContext, type Hints } from '../core/wire.js'
import { registrations, type Registration } from '../plugin/index.js'
import { contextKey, readContext } from '../plugin/records.js'

export interface SignedInjectOptions extends InjectOptions {
  /** Issues the context straight to this subject, and not through the context route. */
  subject?: string
  /** The response of the step to follow. Default: the last step that succeeded for the same subject. */
  previous?: LightMyRequestResponse
}

type Headers = NonNullable<InjectOptions['headers']>

const proofs = new WeakMap<LightMyRequestResponse, string>()
const lastSteps = new WeakMap<Registration, Map<string, string>>()

/**
 * `app.inject`, signed. It gets a context with the same headers and cookies, signs the route's scope,
 * and links the steps of a flow. If the context route refuses, that response is the result.
 *
 * @example const response = await injectSigned(app, { method: 'POST', url: '/pay', payload: { amount: 5 } })
 */
export async function injectSigned (app: FastifyInstance, options: SignedInjectOptions | string): Promise<LightMyRequestResponse> {
  await app.ready()
  const { subject, previous, url: given, path, query, payload, body = payload, ...rest } = typeof options === 'string' ? { url: options } as SignedInjectOptions : options
  const url = targetOf(given ?? path ?? '/', query)
  const plugin = pluginFor(app, url)
  const headers: Headers = Object.fromEntries(Object.entries(rest.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]))
  const content = typeof (body as NodeJS.ReadableStream | undefined)?.pipe === 'function' ? await readAll(body as NodeJS.ReadableStream) : body
  const contentType = String(headers['content-type'] ?? impliedType(content))
  const steps = lastSteps.get(plugin) ?? new Map<string, string>()
  lastSteps.set(plugin, steps)

  async function send (taught?: Hints): Promise<LightMyRequestResponse> {
    const target = { method: rest.method ?? 'GET', path: plugin.settings.proxyPrefix + url }
    const issued = plugin.contextPath === undefined || subject !== undefined
      ? await plugin.instance.ash.issue({ ...target, subject })
      : await app.inject({ ...rest, method: 'POST', url: plugin.contextPath, payload: target, headers: withoutContent(headers) })
    if ('statusCode' in issued && issued.statusCode !== 200) return issued

    const context = { ...'statusCode' in issued ? issued.json<AshContext>() : issued, ...taught }
    const owner = readContext((await plugin.settings.store.get(contextKey(context.context_id)))!).subject
    const previousProof = context.chain !== 'continue' ? undefined : previous === undefined ? steps.get(owner) : proofs.get(previous)
    const signed = signRequest(context, { body: content, contentType, previousProof })
    const response = await app.inject({
      ...rest,
      url,
      payload: signed.body === undefined ? undefined : Buffer.from(signed.body),
      headers: { ...(contentType && { 'content-type': contentType }), ...signed.headers, ...headers }
    })

    proofs.set(response, signed.proof)
    if (response.statusCode < 400 && (context.chain !== undefined || 'x-ash-step' in response.headers)) steps.set(owner, signed.proof)
    const lesson = taught ? undefined : await lessonOf(response.statusCode, response.headers['x-ash-error'], () => response.json(), context)
    return lesson ? send(lesson) : response
  }
  return send()
}

/** Of several registrations in sibling scopes, the one with the longest prefix that fits. */
function pluginFor (app: FastifyInstance, url: string): Registration {
  const all = registrations.get(app.server)
  if (all === undefined) throw new TypeError('injectSigned: fastify-ash is not registered on this app.')
  const fit = ({ instance }: Registration): number => url.startsWith(instance.prefix) ? instance.prefix.length : -1
  return all.reduce((best, each) => fit(each) > fit(best) ? each : best)
}

/** The target as `inject` will send it, which is the one that the context must be for. */
function targetOf (given: NonNullable<InjectOptions['url']>, query: InjectOptions['query']): string {
  const url = new URL((typeof given === 'string' ? given : given.pathname).replace(/^\//, 'http://localhost/'), 'http://localhost')
  for (const source of [typeof given === 'string' ? undefined : given.query, query]) {
    const pairs = typeof source === 'string'
      ? [...new URLSearchParams(source)]
      : Object.entries(source ?? {}).flatMap(([key, values]) => [values].flat().map(value => [key, value]))
    for (const [key] of pairs) url.searchParams.delete(key)
    for (const [key, value] of pairs) url.searchParams.append(key, value)
  }
  return url.pathname + url.search
}

function impliedType (content: unknown): string {
  if (content instanceof URLSearchParams) return FORM_TYPE
  return typeof content === 'object' && content !== null && !ArrayBuffer.isView(content) ? 'application/json' : ''
}

function withoutContent (headers: Headers): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !name.startsWith('content-')))
}

async function readAll (stream: NodeJS.ReadableStream): Promise<Buffer> {
  const chunks: Buffer[] = []
  for await (const chunk of stream) chunks.push(Buffer.from(chunk))
  return Buffer.concat(chunks)
}
