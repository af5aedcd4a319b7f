// Stands in for React Native's XMLHttpRequest, and for the network layer of the phone beneath it.
import { request } from 'node:http'

const REDIRECTS = [301, 302, 303, 307, 308]

/** The URL as OkHttp or NSURL sends it: with no fragment, and with all that they escape. */
function respell(text, base) {
  const { origin, pathname, search } = new URL(text, base)
  return origin + (pathname + search).replace(/[[\]^`{|}\\]/g, encodeURIComponent)
}

function exchange({ url, method, headers, body }, signal) {
  const length = body && { 'content-length': body.length }
  return new Promise((resolve, reject) => {
    const options = { method, headers: { ...headers, ...length }, signal, agent: false }
    request(url, options, resolve).on('error', reject).end(body)
  })
}

/** The request that follows a redirect. Only 307 and 308 keep the method and the body. */
function redirected(sent, { statusCode, headers }) {
  const url = respell(headers.location, sent.url)
  if (statusCode >= 307) return { ...sent, url }

  const kept = Object.entries(sent.headers).filter(([name]) => name !== 'content-type')
  return { url, method: 'GET', headers: Object.fromEntries(kept) }
}

/**
 * `native.bytesOf(body)` reads a request's body, and `native.blobOf(bytes, type)` makes a Blob.
 * Each request that leaves is added to `native.sent`.
 */
export function xhrOver(native) {
  return class XMLHttpRequest {
    responseType = ''
    #aborter = new AbortController()
    #request
    #responseHeaders

    open(method, url) {
      this.#request = { method, url, headers: {} }
    }

    setRequestHeader(name, value) {
      this.#request.headers[name.toLowerCase()] = value.trim()
    }

    getAllResponseHeaders() {
      return Object.entries(this.#responseHeaders)
        .map(([name, value]) => `${name}: ${value}`)
        .join('\r\n')
    }

    abort() {
      this.#aborter.abort()
    }

    send(body) {
      this.#load(body).then(
        () => this.#end(this.onload),
        () => this.#end(this.#aborter.signal.aborted ? this.onabort : this.onerror)
      )
    }

    async #load(body) {
      const { signal } = this.#aborter
      let sent = { ...this.#request, url: respell(this.#request.url), body: native.bytesOf(body) }
      for (;;) {
        native.sent.push(sent)
        const answer = await exchange(sent, signal)
        const bytes = Buffer.concat(await answer.toArray())
        if (REDIRECTS.includes(answer.statusCode) && answer.headers.location) {
          sent = redirected(sent, answer)
          continue
        }

        this.status = answer.statusCode
        this.responseURL = sent.url
        this.response = native.blobOf(bytes, answer.headers['content-type'] ?? '')
        this.#responseHeaders = answer.headers
        return
      }
    }

    #end(listener) {
      this.readyState = 4
      this.onreadystatechange?.()
      listener()
    }
  }
}
