import { PassThrough } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { FastifyInstance, InjectOptions, LightMyRequestResponse } from 'fastify'
import { linkAfter } from '../client/flow.js'
import { toPayload } from '../client/payload.js'
import { signPayload } from '../client/sign.js'
import { readVerdict } from '../client/verdict.js'
import { hashProof } from '../core/proof/digest.js'
import { FORM_TYPE, type AshContext, type Hints } from '../core/wire.js'
import { isStream } from '../plugin/bodies/text.js'
import { registrations, type Registration } from '../plugin/index.js'
import { contextKey, readContext } from '../plugin/contexts/record.js'

export interface SignedInjectOptions extends InjectOptions {
  /** Issues the context straight to this subject, and not through the context route. */
  subject?: string
  /** The response of the step to follow. Default: the last step that succeeded for the same subject. */
  previous?: LightMyRequestResponse
}

type Headers = NonNullable<InjectOptions['headers']>

const links = new WeakMap<LightMyRequestResponse, string>()
const lastSteps = new WeakMap<Registration, Map<string, string>>()

/**
 * `app.inject`, signed. It gets a context with the same headers and cookies, signs the route's scope,
 * and links the steps of a flow. If the context route refuses, that response is the result.
 *
 * @example const response = await injectSigned(app, { method: 'POST', url: '/pay', payload: { amount: 5 } })
 */
export async function injectSigned(
  app: FastifyInstance,
  options: SignedInjectOptions | string
): Promise<LightMyRequestResponse> {
  await app.ready()
  const {
    subject,
    previous,
    url: asked,
    path,
    query,
    payload,
    body = payload,
    ...rest
  } = typeof options === 'string' ? ({ url: options } as SignedInjectOptions) : options
  const url = targetOf(asked ?? path ?? '/', query)
  const plugin = pluginFor(app, url)
  const headers: Headers = Object.fromEntries(
    Object.entries(rest.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value])
  )
  const { content, type } = await readContent(body)
  // As with inject, the type of a FormData is its own, since that holds the boundary.
  if (isFormData(body)) headers['content-type'] = type
  const contentType = String(headers['content-type'] ?? type)
  const given = Object.fromEntries(
    Object.entries(headers)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name, String(value)])
  )
  const steps = lastSteps.get(plugin) ?? new Map<string, string>()
  lastSteps.set(plugin, steps)

  async function send(taught?: Hints): Promise<LightMyRequestResponse> {
    const target = {
      method: rest.method ?? 'GET',
      path: plugin.settings.proxyPrefix + url,
      version: given['accept-version']
    }
    const issued =
      plugin.contextPath === undefined || subject !== undefined
        ? await plugin.instance.ash.issue({ ...target, subject })
        : await app.inject({
            ...rest,
            method: 'POST',
            url: plugin.contextPath,
            payload: target,
            headers: forContextRoute(headers, plugin)
          })
    if ('statusCode' in issued && issued.statusCode !== 200) return issued

    const context = { ...('statusCode' in issued ? issued.json<AshContext>() : issued), ...taught }
    const owner = readContext(
      (await plugin.settings.store.get(contextKey(context.context_id)))!
    ).subject
    const link =
      context.chain !== 'continue'
        ? undefined
        : previous === undefined
          ? steps.get(owner)
          : links.get(previous)
    const signed = signPayload(
      context,
      toPayload(content, contentType),
      given,
      link ?? '',
      context.issued_at
    )
    const response = await app.inject({
      ...rest,
      url,
      payload: signed.body === undefined ? undefined : Buffer.from(signed.body),
      headers: {
        ...(contentType && { 'content-type': contentType }),
        ...signed.headers,
        ...headers
      }
    })

    const header = (name: string): unknown => response.headers[name]
    const next = linkAfter(response.statusCode, header, context, signed.proof)
    links.set(response, next ?? hashProof(signed.proof))
    if (next !== undefined) steps.set(owner, next)
    const {
      correctedHints: lesson,
      failedStatus: status,
      isReported
    } = await readVerdict(response.statusCode, header, () => response.json(), context)
    return lesson && !taught && status !== undefined && !isReported ? send(lesson) : response
  }
  return send()
}

/** Of several registrations in sibling scopes, the one with the longest prefix that fits. */
function pluginFor(app: FastifyInstance, url: string): Registration {
  const all = registrations.get(app.server)
  if (all === undefined)
    throw new TypeError('injectSigned: fastify-ash is not registered on this app.')
  const fit = ({ instance }: Registration): number =>
    url.startsWith(instance.prefix) ? instance.prefix.length : -1
  return all.reduce((best, each) => (fit(each) > fit(best) ? each : best))
}

/** The target as `inject` will send it, which is the one that the context must be for. */
function targetOf(given: NonNullable<InjectOptions['url']>, query: InjectOptions['query']): string {
  const url = new URL(
    (typeof given === 'string' ? given : given.pathname).replace(/^\//, 'http://localhost/'),
    'http://localhost'
  )
  for (const source of [typeof given === 'string' ? undefined : given.query, query]) {
    const pairs =
      typeof source === 'string'
        ? [...new URLSearchParams(source)]
        : Object.entries(source ?? {}).flatMap(([key, values]) =>
            [values].flat().map(value => [key, value])
          )
    for (const [key] of pairs) url.searchParams.delete(key)
    for (const [key, value] of pairs) url.searchParams.append(key, value)
  }
  return url.pathname + url.search
}

/** A stream or `FormData` is read to its end, as its bytes are signed. */
async function readContent(body: unknown): Promise<{ content: unknown; type: string }> {
  if (isFormData(body)) {
    const holder = new Response(body)
    return {
      content: Buffer.from(await holder.arrayBuffer()),
      type: holder.headers.get('content-type')!
    }
  }
  const content = isStream(body) ? await readAll(body as NodeJS.ReadableStream) : body
  return { content, type: impliedType(content) }
}

function isFormData(body: unknown): body is FormData {
  return (
    Object.prototype.toString.call(body) === '[object FormData]' && !('pipe' in (body as object))
  )
}

function impliedType(content: unknown): string {
  if (content instanceof URLSearchParams) return FORM_TYPE
  return typeof content === 'object' && content !== null && !ArrayBuffer.isView(content)
    ? 'application/json'
    : ''
}

/** A version would keep the request from a context route that has none. */
function forContextRoute(headers: Headers, { settings: { contextRoute } }: Registration): Headers {
  const isVersioned = contextRoute && contextRoute.constraints?.version !== undefined
  return Object.fromEntries(
    Object.entries(headers).filter(([name]) =>
      name === 'accept-version' ? isVersioned : !/^content-|^transfer-encoding$/.test(name)
    )
  )
}

/** Through a pipe, as an old-style stream, such as the form-data package's, cannot be iterated. */
function readAll(stream: NodeJS.ReadableStream): Promise<Buffer> {
  const sink = new PassThrough()
  stream.on('error', (error: Error) => sink.destroy(error)).pipe(sink)
  return buffer(sink)
}
