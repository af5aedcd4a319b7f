import { SERVER_HEADER } from '../../core/wire.js'
import { discardResponse, withHeaders } from '../../lib/response.js'
import { looksLikePage } from './signs.js'

/**
 * Holds an unmarked success while its call is repeated. During a deploy it may be an older
 * server's own, and the only copy of an answer that was too long to keep.
 */
export class SpareAnswer {
  #response: Response | undefined

  keepOrDiscard(response: Response): void {
    if (this.#response || looksLikePage(response)) discardResponse(response)
    else this.#response = response
  }

  /** Gives the spare, if the call's last response says that it has succeeded and no more. */
  orBetter(last: Response): Response {
    const spare = this.#response
    const { headers } = last
    const isNotKept = headers.get('x-ash-error') === 'ASH_ANSWER_NOT_KEPT'
    if (!spare || !isNotKept || headers.has('x-ash-outcome')) return last

    this.#response = undefined
    discardResponse(last)
    return withHeaders(spare, { [SERVER_HEADER]: '1', 'x-ash-outcome': null })
  }

  discard(): void {
    discardResponse(this.#response)
  }
}
