// What a call does after a try. The expected steps are those of "Retries" in docs/client.md.
import t from 'tap'
import { decideAfterVoiding, decideNextStep } from '../../dist/client/next-step.js'

const FIRST_TRY = { isIdempotent: false, replacedContexts: 0, correctedPolicies: 0 }
const KEYED = { isIdempotent: true }
const RECOVERS = { ...KEYED, recovers: true }
const SCOPED = { scope: ['amount'] }

const FINISH = { action: 'finish' }
const REPEAT = { action: 'repeat' }

function answer({
  status,
  errorCode = null,
  outcome = null,
  isContextAtFault = false,
  ...verdict
}) {
  return {
    status,
    errorCode,
    outcome,
    isContextAtFault,
    verdict: { isReported: false, ...verdict }
  }
}

const EXPIRED = { status: 451, failedStatus: 451, isContextAtFault: true }
const WRONG_SCOPE = { status: 473, failedStatus: 473, correctedHints: SCOPED }
const USED = { status: 452, failedStatus: 452, errorCode: 'ASH_CTX_ALREADY_USED' }

const AFTER_A_TRY = {
  'finishes on a success': { last: { status: 200 }, expected: FINISH },
  'finishes on a success under a key': { call: KEYED, last: { status: 200 }, expected: FINISH },
  'does not repeat a lost call that has no key': { last: undefined, expected: FINISH },
  'repeats a lost call under its key': { call: KEYED, last: undefined, expected: REPEAT },

  'does not repeat after a 503 with no key': { last: { status: 503 }, expected: FINISH },
  'repeats after a 502': { call: KEYED, last: { status: 502 }, expected: REPEAT },
  'repeats after a 503': { call: KEYED, last: { status: 503 }, expected: REPEAT },
  'repeats after a 504': { call: KEYED, last: { status: 504 }, expected: REPEAT },
  'does not repeat after a 500': { call: KEYED, last: { status: 500 }, expected: FINISH },
  'does not repeat after a 501': { call: KEYED, last: { status: 501 }, expected: FINISH },
  'does not repeat after a 505': { call: KEYED, last: { status: 505 }, expected: FINISH },
  'repeats while another copy is running': {
    call: KEYED,
    last: { status: 409, errorCode: 'ASH_CALL_IN_PROGRESS' },
    expected: REPEAT
  },
  "does not repeat after the handler's own 409": {
    call: KEYED,
    last: { status: 409 },
    expected: FINISH
  },
  'repeats after another copy has used the context': { call: KEYED, last: USED, expected: REPEAT },
  'finishes on a used context with no key': { last: USED, expected: FINISH },

  'recovers after a bare 500': { call: RECOVERS, last: { status: 500 }, expected: REPEAT },
  'does not recover after a 500 that is known to have failed': {
    call: RECOVERS,
    last: { status: 500, outcome: 'failed' },
    expected: FINISH
  },
  'recovers after a 400 in doubt': {
    call: RECOVERS,
    last: { status: 400, outcome: 'unknown' },
    expected: REPEAT
  },
  "does not recover after a hook's 401": {
    call: RECOVERS,
    last: { status: 401 },
    expected: FINISH
  },
  'does not recover after a redirect in doubt': {
    call: RECOVERS,
    last: { status: 303, outcome: 'unknown' },
    expected: FINISH
  },
  'does not recover after a success that was not kept': {
    call: RECOVERS,
    last: { status: 410, outcome: 'unknown', errorCode: 'ASH_ANSWER_NOT_KEPT' },
    expected: FINISH
  },

  'finishes on a stale context that was only reported': {
    last: { ...EXPIRED, status: 200, isReported: true },
    expected: FINISH
  },
  'finishes on a wrong policy that was only reported': {
    last: { ...WRONG_SCOPE, status: 200, isReported: true },
    expected: FINISH
  },
  'finishes on a 503 from a handler that ran after a report': {
    call: KEYED,
    last: { ...EXPIRED, status: 503, isReported: true },
    expected: FINISH
  },

  'replaces a stale context': {
    last: EXPIRED,
    expected: { action: 'replace-context', refusalStatus: 451 }
  },
  'passes on the status that the app chose for a refusal': {
    last: { ...EXPIRED, status: 403 },
    expected: { action: 'replace-context', refusalStatus: 403 }
  },
  'replaces a context a second time, however often the policy was corrected': {
    call: { replacedContexts: 1, correctedPolicies: 2 },
    last: EXPIRED,
    expected: { action: 'replace-context', refusalStatus: 451 }
  },
  'does not replace a context a third time': {
    call: { replacedContexts: 2 },
    last: EXPIRED,
    expected: FINISH
  },
  'finishes on a refusal that nothing would put right': {
    last: { status: 460, failedStatus: 460 },
    expected: FINISH
  },

  'corrects a wrong policy': {
    last: WRONG_SCOPE,
    expected: { action: 'correct-policy', hints: SCOPED }
  },
  'corrects the policy before it blames the context': {
    last: { ...EXPIRED, correctedHints: SCOPED },
    expected: { action: 'correct-policy', hints: SCOPED }
  },
  'corrects a policy a second time, however often the context was replaced': {
    call: { replacedContexts: 2, correctedPolicies: 1 },
    last: WRONG_SCOPE,
    expected: { action: 'correct-policy', hints: SCOPED }
  },
  'does not correct a policy a third time': {
    call: { correctedPolicies: 2 },
    last: WRONG_SCOPE,
    expected: FINISH
  },
  'does not act on hints that come with no failed check': {
    last: { status: 200, correctedHints: SCOPED },
    expected: FINISH
  },
  'voids a try that had no key before it sends one that has': {
    last: { ...WRONG_SCOPE, correctedHints: { idempotent: true } },
    expected: { action: 'replace-context', refusalStatus: 473 }
  },
  'keeps the context of a try that had a key already': {
    call: KEYED,
    last: { ...WRONG_SCOPE, correctedHints: { ...SCOPED, idempotent: true } },
    expected: { action: 'correct-policy', hints: { ...SCOPED, idempotent: true } }
  }
}

for (const [name, { call, last, expected }] of Object.entries(AFTER_A_TRY)) {
  t.test(name, async t => {
    t.strictSame(decideNextStep({ ...FIRST_TRY, ...call }, last && answer(last)), expected)
  })
}

const REFUSED = { isIdempotent: false, refusalStatus: 451, mayBeForgotten: false }

const AFTER_VOIDING = {
  'sends after an unused context': { voided: 'unused', expected: 'send' },
  'sends after an unused context, however old': {
    voided: 'unused',
    mayBeForgotten: true,
    expected: 'send'
  },
  'reports a used context': { voided: 'used', expected: 'report-used' },
  'sends after a young context that the store does not know': {
    voided: 'unknown',
    refusalStatus: 461,
    expected: 'send'
  },
  'finishes after a context that the store may have forgotten': {
    voided: 'unknown',
    mayBeForgotten: true,
    expected: 'finish'
  },

  'sends after a 450 from a server that cannot void': { refusalStatus: 450, expected: 'send' },
  'sends after a 451 from a server that cannot void': { refusalStatus: 451, expected: 'send' },
  'sends after a 482 from a server that cannot void': { refusalStatus: 482, expected: 'send' },
  'finishes after a 461 from a server that cannot void': { refusalStatus: 461, expected: 'finish' },
  'finishes after an old context on a server that cannot void': {
    mayBeForgotten: true,
    expected: 'finish'
  },

  'sends under a key after an unused context': { ...KEYED, voided: 'unused', expected: 'send' },
  'sends under a key, in doubt, after a used context': {
    ...KEYED,
    voided: 'used',
    expected: 'send-in-doubt'
  },
  'raises no doubt over a young context that the store does not know': {
    ...KEYED,
    voided: 'unknown',
    expected: 'send'
  },
  'sends under a key, in doubt, after a context that may be forgotten': {
    ...KEYED,
    voided: 'unknown',
    mayBeForgotten: true,
    expected: 'send-in-doubt'
  },
  'sends under a key after a 461 from a server that cannot void': {
    ...KEYED,
    refusalStatus: 461,
    expected: 'send'
  }
}

for (const [name, { expected, ...facts }] of Object.entries(AFTER_VOIDING)) {
  t.test(name, async t => {
    t.equal(decideAfterVoiding({ ...REFUSED, ...facts }), expected)
  })
}
