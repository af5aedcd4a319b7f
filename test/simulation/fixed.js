// Fixed scenarios for each promise in promises.js, so that no promise depends on a lucky seed.
//
// Each has `events` and perhaps `settings`, as in scenario.js. Its `calls` say what the first calls
// must go through, in the terms of summary.js: the situation that the scenario is named for.
// The delays are far longer than a trip, so the order of events does not depend on the jitter.
import { NOT_FALSE } from './shop.js'

const ann = (act, choices) => ({ shopper: 'ann', act, ...choices })
const spoilt = spoil => ({ fate: 'spoilt', spoil })
const times = (count, item) => Array.from({ length: count }, () => item)

const UNHARMED = null
const ANSWER_LOST = { fate: 'answer lost' }
/** The request runs, but its client gets the refusal of a copy whose context id was changed. */
const RUNS_BUT_IS_REFUSED = { fate: 'delivered, then spoilt', ms: 700, spoil: 'unknown context' }

const CART = { target: 'POST /cart', endsWith: 200 }
const SHIPPING = { target: 'POST /shipping', endsWith: 200 }

export const FIXED = {
  'one call runs a handler once at most': {
    'a proxy sends a copy of the request': {
      events: [ann('order', { calls: [{ fate: 'duplicated', ms: 700 }] })],
      calls: [{ endsWith: 200, runs: 1, refusals: ['ASH_CTX_ALREADY_USED'] }]
    },
    'the client is told of a stale context, but a copy of the request has run': {
      events: [ann('order', { calls: [RUNS_BUT_IS_REFUSED] })],
      calls: [{ refusals: ['ASH_CTX_NOT_FOUND'], voided: ['used'], endsWith: 452, tries: 1 }]
    },
    'a payment has run behind a refusal, and the user changes before the retry': {
      events: [ann('charge', { calls: [RUNS_BUT_IS_REFUSED], changesUserAfter: 300 })],
      calls: [{ refusals: ['ASH_CTX_NOT_FOUND'], voided: ['used'], endsWith: 'AshOutcomeError' }]
    },
    'a copy is held back until the client has tried again': {
      events: [
        ann('order', {
          calls: [{ fate: 'spoilt, then delivered', ms: 2000, spoil: 'old timestamp' }]
        })
      ],
      calls: [
        {
          refusals: ['ASH_TIMESTAMP_INVALID', 'ASH_CTX_ALREADY_USED'],
          voided: ['unused'],
          endsWith: 200,
          tries: 2
        }
      ]
    },
    'a proxy sends the request again when the store has forgotten its context': {
      events: [ann('order', { calls: [{ fate: 'resent', ms: 400_000 }] })],
      calls: [{ voided: ['unknown'], tries: 1, runs: 1 }]
    }
  },

  'a handler sees what was sent': {
    'the amount is changed on the way': {
      events: [ann('order', { calls: [spoilt('other amount')] })],
      calls: [{ refusals: ['ASH_PROOF_INVALID'], runs: 0 }]
    },
    'the query is changed on the way, at each try': {
      events: [ann('order', { calls: times(6, spoilt('other query')) })],
      calls: [{ refusals: ['ASH_BINDING_MISMATCH'], runs: 0 }]
    },
    'a signed header is changed on the way': {
      events: [ann('edit', { calls: [spoilt('other if-match')] })],
      calls: [{ refusals: ['ASH_PROOF_INVALID'], runs: 0 }]
    },
    'the user is changed on the way': {
      events: [ann('order', { calls: [spoilt('other user')] })],
      calls: [{ refusals: ['ASH_BINDING_MISMATCH'], runs: 0 }]
    },
    'the idempotency key is changed on the way': {
      events: [ann('charge', { calls: [spoilt('other key')] })],
      calls: [{ refusals: ['ASH_PROOF_INVALID'], runs: 0 }]
    }
  },

  'no flow forks or skips': {
    'a second tab pays for another order while the first payment runs': {
      events: [ann('checkout', { twist: 'second tab', gap: 300, takes: 1500 })],
      calls: [
        CART,
        SHIPPING,
        { target: 'POST /pay', endsWith: 200 },
        { target: 'POST /pay', refusals: ['ASH_CHAIN_BROKEN'], runs: 0 }
      ]
    },
    'the shopper pays straight after the cart': {
      events: [ann('checkout', { twist: 'skips a step' })],
      calls: [CART, { target: 'POST /pay', refusals: ['ASH_CHAIN_BROKEN'], runs: 0 }, SHIPPING]
    },
    'another user signs in between two steps': {
      events: [ann('checkout', { takes: 1500, changesUserAfter: 700 })],
      calls: [CART, { target: 'POST /shipping', refusals: ['ASH_CHAIN_BROKEN'], runs: 0 }]
    }
  },

  'an honest call on a quiet network succeeds': {
    'a deploy has changed the scope since the client got its contexts': {
      events: [ann('prefetch', { deploysAfter: 500 }), ann('transfer', { wait: 1000 })],
      calls: [{ isQuiet: true, tries: 2, endsWith: 200 }]
    },
    'a cookie has changed the user since the client got its contexts': {
      settings: { seenAs: 'cookie' },
      events: [ann('prefetch'), ann('change user'), ann('transfer')],
      calls: [{ isQuiet: true, refusals: ['ASH_BINDING_MISMATCH'], endsWith: 200 }]
    },
    'a guest signs in between two steps': {
      events: [ann('checkout', { twist: 'signs in' })],
      calls: [CART, { ...SHIPPING, isQuiet: true }]
    },
    'the shopper pays again after a decline': {
      events: [ann('checkout', { declines: 1 })],
      calls: [
        CART,
        SHIPPING,
        { target: 'POST /pay', endsWith: 402 },
        { target: 'POST /pay', isQuiet: true, endsWith: 200 }
      ]
    }
  },

  'an order succeeds once at most': {
    'a second click comes while the first is running': {
      events: [ann('charge twice with one key', { gap: 300, takes: 1500 })],
      calls: [
        { endsWith: 200, runs: 1 },
        { refusals: ['ASH_CALL_IN_PROGRESS'], isReplayed: true, endsWith: 200 }
      ]
    },
    'a second click comes after the first was answered': {
      events: [ann('charge twice with one key', { gap: 2000 })],
      calls: [
        { endsWith: 200, runs: 1 },
        { refusals: [], isReplayed: true, endsWith: 200 }
      ]
    }
  },

  'a call that was told of a decline is not charged': {
    'the first try arrives after the second was declined': {
      events: [
        ann('charge', { declines: 1, calls: [{ fate: 'given up, but delivered', ms: 6000 }] })
      ],
      calls: [{ tries: 2, voided: ['unused'], endsWith: 402, refusals: ['ASH_CTX_ALREADY_USED'] }]
    }
  },

  'a call that may have succeeded says so, and gives its key': {
    'the connection breaks, and the handler runs for longer than the client tries': {
      events: [
        ann('charge', { takes: 45_000, calls: [{ fate: 'given up, but delivered', ms: 0 }] })
      ],
      calls: [{ runs: 1, refusals: ['ASH_CALL_IN_PROGRESS'], endsWith: 409, givesKey: true }]
    },
    'every answer is lost until the client gives up': {
      events: [ann('charge', { calls: times(100, ANSWER_LOST) })],
      calls: [{ runs: 1, isReplayed: true, endsWith: 'AshOutcomeError', givesKey: true }]
    }
  },

  'an idempotent call gets the answer of its success': {
    'the answer to a payment is lost': {
      events: [ann('charge', { calls: [ANSWER_LOST] })],
      calls: [{ tries: 2, isReplayed: true, endsWith: 200, isRepeatReplayed: true }]
    },
    'the answer to a step is lost, and the step is repeated after the flow has gone on': {
      events: [ann('checkout', { calls: [UNHARMED, UNHARMED, ANSWER_LOST] })],
      calls: [
        CART,
        SHIPPING,
        { target: 'POST /pay', isReplayed: true, endsWith: 200, isRepeatReplayed: true },
        { target: 'POST /receipt', endsWith: 200 }
      ]
    }
  },

  'no input turns enforcement off': {
    'an unsigned request poses as a preflight': {
      events: [ann('order', { calls: [spoilt('poses as a preflight')] })],
      calls: [{ refusals: ['ASH_PROOF_MISSING'], runs: 0 }]
    },
    'the enforce function fails, or gives each answer that is not exactly false': {
      settings: { enforce: 'by a faulty function' },
      events: times(NOT_FALSE.length, ann('order', { calls: [spoilt('asks not to be enforced')] })),
      calls: times(NOT_FALSE.length, { refusals: ['ASH_PROOF_MISSING'], runs: 0 })
    },
    'an unsigned request goes to the one route that enforces': {
      settings: { enforce: 'never' },
      events: [ann('refund', { calls: [spoilt('no signature')] })],
      calls: [{ refusals: ['ASH_PROOF_MISSING'], runs: 0 }]
    },
    'a call with a key has a wrong proof where nothing is enforced': {
      settings: { enforce: 'never' },
      events: [ann('charge', { calls: [spoilt('altered proof')] })],
      calls: [{ refusals: ['ASH_PROOF_INVALID'], runs: 0 }]
    }
  },

  'what is let through is reported, and not retried': {
    'an old timestamp is let through, which a refusal would have had signed again': {
      settings: { enforce: 'never' },
      events: [ann('order', { calls: [spoilt('old timestamp')] })],
      calls: [{ reports: ['ASH_TIMESTAMP_INVALID'], endsWith: 200, tries: 1, runs: 1 }]
    },
    'a proof for the scope from before a deploy is let through': {
      settings: { enforce: 'never' },
      events: [ann('prefetch', { deploysAfter: 500 }), ann('transfer', { wait: 1000 })],
      calls: [{ reports: ['ASH_SCOPE_MISMATCH'], endsWith: 200, tries: 1, runs: 1 }]
    }
  }
}
