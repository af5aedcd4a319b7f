import dns from 'node:dns'
import type { IncomingMessage } from 'node:http'
import { Agent, get } from 'node:https'
import { isIP, type LookupFunction } from 'node:net'
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls'
import { isPublicAddress } from './address.js'
import { strictBase64 } from '../encoding.js'
import { HashbackError } from '../errors.js'
import type { VerifyOptions } from './options.js'

const HASH_BYTES = 32
// A published hash is 44 characters of base64, and a line ending of two at most.
const MAX_BODY_BYTES = 46

function fetchFailed(why: string): HashbackError {
  return new HashbackError('HASHBACK_FETCH_FAILED', `The Verify URL ${why}.`)
}

function addressRefused(): HashbackError {
  return new HashbackError(
    'HASHBACK_ADDRESS_REFUSED',
    'The Verify URL leads to a loopback, private or link-local address.'
  )
}

/**
 * A DNS look-up that refuses a name with any address that is not public. The socket connects to the
 * very addresses that are checked here, so a second DNS answer cannot slip past.
 */
const lookupPublic: LookupFunction = (hostname, options, callback) => {
  dns.lookup(hostname, { ...options, all: true }, (error, addresses) => {
    let failure: Error | null = error
    const hasPrivateAddress =
      error === null && addresses.some(({ address }) => !isPublicAddress(address))
    if (hasPrivateAddress) failure = addressRefused()
    callback(failure, addresses)
  })
}

/** The certificates to trust, or `undefined` for Node's defaults. */
function secureContextFor({ ca, pin }: VerifyOptions): SecureContext | undefined {
  if (ca === undefined) return undefined

  const roots = pin === true ? [] : rootCertificates
  return createSecureContext({ ca: [...roots, ...[ca].flat()], allowPartialTrustChain: true })
}

/**
 * Fetches published hashes. The other end may be hostile, so each fetch is bounded in time and in
 * size, and so is the number of fetches.
 */
export class HashFetcher {
  private readonly options: VerifyOptions
  private readonly agent: Agent
  private readonly inFlightByCaller = new Map<string, { count: number }>()
  private inFlightTotal = 0

  constructor(options: VerifyOptions) {
    this.options = options
    this.agent = new Agent({
      rejectUnauthorized: true,
      // With this option, the socket takes the list of addresses that `lookupPublic` gives.
      autoSelectFamily: true,
      lookup: options.allowPrivateAddresses === true ? undefined : lookupPublic,
      secureContext: secureContextFor(options)
    })
  }

  /** Runs `work` if the caller, and the server as a whole, have room for one more fetch. */
  async withSlot<T>(caller: string, work: () => Promise<T>): Promise<T> {
    const { maxInFlight = 128, maxInFlightPerCaller = 32 } = this.options
    const inFlight = this.inFlightByCaller.get(caller) ?? { count: 0 }
    if (inFlight.count >= maxInFlightPerCaller || this.inFlightTotal >= maxInFlight) {
      throw new HashbackError(
        'HASHBACK_BUSY',
        'Too many exchanges are under way. ' +
          'Try again shortly, and use a bearer token for frequent calls.'
      )
    }

    this.inFlightByCaller.set(caller, inFlight)
    inFlight.count++
    this.inFlightTotal++
    try {
      return await work()
    } finally {
      this.inFlightTotal--
      inFlight.count--
      if (inFlight.count === 0) this.inFlightByCaller.delete(caller)
    }
  }

  async fetch(url: URL, wantsPlainText: boolean): Promise<string> {
    const { allowPrivateAddresses, timeoutMs = 2000 } = this.options
    if (allowPrivateAddresses !== true && hasPrivateLiteral(url)) throw addressRefused()

    const accept = wantsPlainText ? 'text/plain' : 'text/plain, */*;q=0.1'
    const request = get(url, { agent: this.agent, headers: { accept } })

    let timer: NodeJS.Timeout | undefined
    const hash = new Promise<string>((resolve, reject) => {
      timer = setTimeout(() => {
        reject(fetchFailed(`did not answer in full within ${timeoutMs} ms`))
      }, timeoutMs)
      request.on('error', reject)
      request.on('response', response => {
        readHash(response, wantsPlainText).then(resolve, reject)
      })
    })

    return hash
      .catch((error: NodeJS.ErrnoException) => {
        throw toFetchError(error)
      })
      .finally(() => {
        clearTimeout(timer)
        request.destroy()
      })
  }

  close(): void {
    this.agent.destroy()
  }
}

/** An IP address in a URL is never looked up, so `lookupPublic` cannot be the one to refuse it. */
function hasPrivateLiteral(url: URL): boolean {
  const host = url.hostname.replace(/^\[|\]$/g, '')
  return isIP(host) !== 0 && !isPublicAddress(host)
}

function toFetchError(error: NodeJS.ErrnoException): HashbackError {
  if (error instanceof HashbackError) return error
  return fetchFailed(`could not be fetched (${error.code}); check its name, port and certificate`)
}

async function readHash(response: IncomingMessage, wantsPlainText: boolean): Promise<string> {
  if (response.statusCode !== 200) {
    throw fetchFailed(`answered ${response.statusCode}, not 200; redirects are not followed`)
  }
  const isPlainText = /^text\/plain\s*(?:;|$)/i.test(String(response.headers['content-type']))
  if (wantsPlainText && !isPlainText) throw fetchFailed('did not answer with text/plain')

  let text = ''
  for await (const chunk of response.setEncoding('latin1')) {
    text += chunk as string
    if (text.length > MAX_BODY_BYTES) break
  }

  const hash = text.replace(/(?:\r\n|\r|\n)$/, '')
  if (strictBase64(hash)?.length !== HASH_BYTES) {
    throw fetchFailed(
      'must hold 256 bits of base64 in ASCII, with no byte-order mark and one line ending at most'
    )
  }
  return hash
}
