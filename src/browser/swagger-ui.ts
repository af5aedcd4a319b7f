// Runs in Swagger UI's page, after the prebuilt client and before the page's load event starts the UI.
import type { AshFlow } from '../client/index.js'

/** What the UI knows when Execute is pressed. The operation is an Immutable map. */
interface Execution {
  operation: { getIn: (path: string[]) => unknown }
  userFetch?: (url: string, init: RequestInit) => Promise<Response>
}
type Execute = (execution: Execution) => unknown
type StartUi = (config: { plugins?: unknown[] }) => unknown

/** One flow for each context route, so that each step follows the last one that succeeded. */
const flows = new Map<string, AshFlow>()

function sendSigned(url: URL, init: RequestInit, contextReference: string): Promise<Response> {
  const contextUrl = new URL(contextReference, url).href
  // With 'send', the page shows the context route's own 401, where it would otherwise show no response at all.
  const flow =
    flows.get(contextUrl) ??
    fastifyAsh.createClient({ baseUrl: url.origin, contextUrl, withoutContext: 'send' }).chain()
  flows.set(contextUrl, flow)
  return flow.fetch(url, init)
}

async function send(
  { operation }: Execution,
  target: string,
  { method, headers, body, credentials, signal }: RequestInit
): Promise<Response> {
  const url = new URL(target, location.href)
  const init = { method, headers, body, credentials, signal }
  const contextReference = operation.getIn(['x-ash-context', 'url'])
  if (typeof contextReference === 'string') return sendSigned(url, init, contextReference)

  // The document may not know that a route is protected. This refusal says so and, unless it follows a redirect, that no handler has run.
  const response = await fetch(url, init)
  const wantsProof =
    response.status === 483 &&
    response.headers.get('x-ash-error') === 'ASH_PROOF_MISSING' &&
    !response.redirected
  return wantsProof ? sendSigned(url, init, '/ash/context') : response
}

// The fetch comes after the app's own requestInterceptor, so what that changes is signed too.
const executeRequest =
  (execute: Execute): Execute =>
  execution =>
    execute({ ...execution, userFetch: (url, init) => send(execution, url, init) })
const plugin = (): object => ({ statePlugins: { spec: { wrapActions: { executeRequest } } } })

// Added here, since uiConfig.plugins would replace the page's own list.
const page = globalThis as unknown as { SwaggerUIBundle: StartUi }
const start = page.SwaggerUIBundle
page.SwaggerUIBundle = Object.assign<StartUi, StartUi>(
  config => start({ ...config, plugins: [...(config.plugins ?? []), plugin] }),
  start
)
