// Signs the "Try it out" requests of Swagger UI. This script runs in the UI's page, after the
// prebuilt client and before the page's load event starts the UI.
import type { AshFlow } from '../client/index.js'
import { createFetchPlugin, type UiOperation } from './internals/swagger-ui-fetch.js'
import { addSwaggerUiPlugin } from './internals/swagger-ui-plugins.js'

/** One flow for each context route, so that each step follows the last one that succeeded. */
const flows = new Map<string, AshFlow>()

function sendSigned(url: URL, init: RequestInit, contextReference: string): Promise<Response> {
  const contextUrl = new URL(contextReference, url).href
  let flow = flows.get(contextUrl)
  if (flow === undefined) {
    // With 'send', the page shows the context route's own 401, and not a failure with no response.
    const options = { baseUrl: url.origin, contextUrl, withoutContext: 'send' } as const
    flow = fastifyAsh.createClient(options).chain()
    flows.set(contextUrl, flow)
  }
  return flow.fetch(url, init)
}

async function sendOperation(
  operation: UiOperation,
  target: string,
  { method, headers, body, credentials, signal }: RequestInit
): Promise<Response> {
  const url = new URL(target, location.href)
  const init = { method, headers, body, credentials, signal }
  const contextReference = operation.getIn(['x-ash-context', 'url'])
  if (typeof contextReference === 'string') return sendSigned(url, init, contextReference)

  // The document may not know that a route is protected. A refusal for want of a proof shows that
  // it is, and also that no handler has run, unless the refusal came after a redirect.
  const response = await fetch(url, init)
  const lacksProof =
    response.status === 483 && response.headers.get('x-ash-error') === 'ASH_PROOF_MISSING'
  return lacksProof && !response.redirected ? sendSigned(url, init, '/ash/context') : response
}

addSwaggerUiPlugin(createFetchPlugin(sendOperation))
