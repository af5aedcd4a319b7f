// The `fetch` of one page: it sends the cookie, hides redirects, and stops with its page.

/** All that a browser shows of a redirect that it does not follow. */
const opaqueRedirect = () =>
  Object.defineProperty(Response.error(), 'type', { value: 'opaqueredirect' })

export function openFetch(browser, life) {
  const { network, record } = browser

  function send(url, init) {
    const headers = new Headers(init.headers)
    if (browser.user) headers.set('authorization', browser.user)
    if (new URL(url).pathname !== '/ash/context') {
      const key = headers.get('idempotency-key')
      const call = { id: record.calls.length, key, subject: browser.user, tries: [] }
      record.calls.push(call)
      headers.set('x-call', call.id)
    }
    return network(url, { ...init, headers })
  }

  return async (url, init) => {
    try {
      const response = await life.run(() => send(url, init))
      return response.status === 303 ? opaqueRedirect() : response
    } finally {
      await life.run(() => {})
    }
  }
}
