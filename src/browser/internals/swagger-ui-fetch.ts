// Leans on the argument of Swagger UI's `executeRequest` action, which is not documented: it holds
// the operation as an Immutable map, and its `userFetch` is handed on to swagger-client. The public
// `requestInterceptor` does not serve, because it can neither send a request again nor see the
// operation, and because the app may have one of its own.

/** An operation of the OpenAPI document. */
export interface UiOperation {
  getIn: (path: string[]) => unknown
}

/** What the UI knows when Execute is pressed. */
interface Execution {
  operation: UiOperation
  userFetch?: (url: string, init: RequestInit) => Promise<Response>
}

type Execute = (execution: Execution) => unknown
type OperationFetch = (operation: UiOperation, url: string, init: RequestInit) => Promise<Response>

/**
 * Makes a plugin that sends each "Try it out" request through `send`. That happens after the app's
 * own `requestInterceptor`, so `send` sees what the interceptor has changed.
 */
export function createFetchPlugin(send: OperationFetch): () => object {
  function executeRequest(original: Execute): Execute {
    return execution =>
      original({ ...execution, userFetch: (url, init) => send(execution.operation, url, init) })
  }
  return () => ({ statePlugins: { spec: { wrapActions: { executeRequest } } } })
}
