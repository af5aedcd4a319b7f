import dns from 'node:dns'
import type { IncomingMessage } from 'node:http'
import { Agent, get } from 'node:https'
import { isIP, type LookupFunction } from 'node:net'
import { createSecureContext, rootCertificates } from 'node:tls'
import { isPublicAddress } from './address.js'
import { strictBase64 } from '../claim.js'
import { HashbackError } from '../errors.js'

export interface VerifyOptions {
  /** More certificates to trust, in PEM: a private CA's, or a caller's own. */
  ca?: string | Buffer | Array<string | Buffer>
  /** Trust `ca` alone, and no public authority. */
  pin?: boolean
  /** Also fetch from loopback, private and link-local addresses. Whoever can register a URL can then make this server call them. */
  allowPrivateAddresses?: boolean
  /** For the whole fetch. Default 2,000. */
  timeoutMs?: number
  /** Default 128. */
  maxInFlight?: number
  /** Default 32. */
  maxInFlightPerCaller?: number
}

// 44 characters of base64, and a line ending.
const MAX_BYTES = 46

const failed = (why: string): HashbackError =>
  new HashbackError('HASHBACK_FETCH_FAILED', `The Verify URL ${why}.`)
const notPublic = (): HashbackError =>
  new HashbackError(
    'HASHBACK_ADDRESS_REFUSED',
    'The Verify URL leads to a loopback, private or link-local address.'
  )

/** The socket connects to the very addresses that are judged here, so a second DNS answer cannot slip past. */
const lookupPublic: LookupFunction = (hostname, options, callback) => {
  dns.lookup(hostname, { ...options, all: true }, (error, addresses) => {
    let refusal: Error | null = error
    if (error === null && !addresses.every(({ address }) => isPublicAddress(address)))
      refusal = notPublic()
    callback(refusal, addresses)
  })
}

/** Fetches published hashes. The other end may be hostile, so everything about the fetch is bounded. */
export class HashFetcher {
  private readonly options: VerifyOptions
  private readonly agent: Agent
  private readonly inFlight = new Map<string, number>()
  private total = 0

  constructor(options: VerifyOptions) {
    const { ca, pin, allowPrivateAddresses } = options
    this.options = options
    this.agent = new Agent({
      rejectUnauthorized: true,
      autoSelectFamily: true,
      lookup: allowPrivateAddresses === true ? undefined : lookupPublic,
      secureContext:
        ca === undefined
          ? undefined
          : createSecureContext({
              ca: [...(pin === true ? [] : rootCertificates), ...[ca].flat()],
              allowPartialTrustChain: true
            })
    })
  }

  /** Runs `work` if the caller, and the server as a whole, have room for one more fetch. */
  async withSlot<T>(caller: string, work: () => Promise<T>): Promise<T> {
    const { maxInFlight = 128, maxInFlightPerCaller = 32 } = this.options
    const own = this.inFlight.get(caller) ?? 0
    if (own >= maxInFlightPerCaller || this.total >= maxInFlight) {
      throw new HashbackError(
        'HASHBACK_BUSY',
        'Too many exchanges are under way. Try again shortly, and use a bearer token for frequent calls.'
      )
    }
    this.inFlight.set(caller, own + 1)
    this.total++
    try {
      return await work()
    } finally {
      this.total--
      const left = this.inFlight.get(caller)! - 1
      if (left === 0) this.inFlight.delete(caller)
      else this.inFlight.set(caller, left)
    }
  }

  async fetch(url: URL, wantsPlainText: boolean): Promise<string> {
    const { allowPrivateAddresses, timeoutMs = 2000 } = this.options
    // An address in the URL is never looked up.
    const literal = url.hostname.replace(/^\[|\]$/g, '')
    if (allowPrivateAddresses !== true && isIP(literal) !== 0 && !isPublicAddress(literal))
      throw notPublic()

    const request = get(url, {
      agent: this.agent,
      headers: { accept: wantsPlainText ? 'text/plain' : 'text/plain, */*;q=0.1' }
    })
    let timer: NodeJS.Timeout | undefined
    return new Promise<string>((resolve, reject) => {
      timer = setTimeout(
        () => reject(failed(`did not answer in full within ${timeoutMs} ms`)),
        timeoutMs
      )
      request
        .on('error', reject)
        .on('response', response => void readHash(response, wantsPlainText).then(resolve, reject))
    })
      .catch((error: NodeJS.ErrnoException) => {
        throw error instanceof HashbackError
          ? error
          : failed(`could not be fetched (${error.code}); check its name, port and certificate`)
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

async function readHash(response: IncomingMessage, wantsPlainText: boolean): Promise<string> {
  if (response.statusCode !== 200)
    throw failed(`answered ${response.statusCode}, not 200; redirects are not followed`)
  if (wantsPlainText && !/^text\/plain\s*(?:;|$)/i.test(String(response.headers['content-type'])))
    throw failed('did not answer with text/plain')

  let text = ''
  for await (const chunk of response.setEncoding('latin1')) {
    text += chunk as string
    if (text.length > MAX_BYTES) break
  }
  const hash = text.replace(/(?:\r\n|\r|\n)$/, '')
  if (strictBase64(hash)?.length !== 32) {
    throw failed(
      'must hold 256 bits of base64 in ASCII, with no byte-order mark and one line ending at most'
    )
  }
  return hash
}
