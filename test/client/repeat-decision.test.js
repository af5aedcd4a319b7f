// Whether and when a call goes out again under its key, as in "Retries" in docs/client.md.
import t from 'tap'
import { decideDelay, decideRepeat } from '../../dist/client/idempotency/repeat-decision.js'

const FIRST_WAIT = {
  limitMs: 30_000,
  elapsedMs: 0,
  waitedMs: 0,
  retryAfter: null,
  nowMs: Date.UTC(2027, 0, 15, 8),
  jitter: 1
}

const DELAYS = {
  'waits 0.1 s at first': { expectedMs: 100 },
  'waits half as long with the least jitter': { jitter: 0, expectedMs: 50 },
  'waits about as long as all the waits before': { waitedMs: 700, expectedMs: 800 },
  'backs off to 4 s at most': { waitedMs: 10_000, expectedMs: 4000 },
  'backs off when there was no response': { retryAfter: undefined, expectedMs: 100 },
  'heeds Retry-After, beyond 4 s too': { retryAfter: '7', expectedMs: 7000 },
  'backs off for longer than a short Retry-After': {
    retryAfter: '1',
    waitedMs: 1900,
    expectedMs: 2000
  },
  'heeds a date': { retryAfter: 'Fri, 15 Jan 2027 08:00:05 GMT', expectedMs: 5000 },
  'heeds a date of RFC 850': { retryAfter: 'Friday, 15-Jan-27 08:00:05 GMT', expectedMs: 5000 },
  'heeds a date of asctime, as GMT': { retryAfter: 'Fri Jan 15 08:00:05 2027', expectedMs: 5000 },
  'backs off if the date is past': { retryAfter: 'Fri, 15 Jan 2027 07:00:00 GMT', expectedMs: 100 },
  'gives up if the date passes the limit': {
    retryAfter: 'Fri, 31 Dec 2100 23:59:59 GMT',
    expectedMs: undefined
  },
  'passes over a Retry-After that is neither': { retryAfter: 'Not today', expectedMs: 100 },
  'waits up to the limit exactly': { elapsedMs: 29_900, expectedMs: 100 },
  'gives up if the wait would pass the limit': { elapsedMs: 29_901, expectedMs: undefined },
  'gives up if Retry-After passes the limit': { retryAfter: '31', expectedMs: undefined },
  'counts its waits when the clock is set back': {
    elapsedMs: -60_000,
    waitedMs: 27_000,
    expectedMs: undefined
  },
  'gives up at once with a limit of 0': { limitMs: 0, expectedMs: undefined }
}

for (const [name, { expectedMs, ...facts }] of Object.entries(DELAYS)) {
  t.test(name, async t => {
    t.equal(decideDelay({ ...FIRST_WAIT, ...facts }), expectedMs)
  })
}

const AS_ANN = { limitMs: 30_000, isIdempotent: true, owner: 'ann', followsLink: false }
const ANNS_TRIES = { owner: 'ann', elapsedMs: 1000, elapsedServerSeconds: 1 }
const ANNS_CALL = { owner: 'ann' }

const REPEATS = {
  'sends when nothing is in doubt, whatever the route': { isIdempotent: false, expected: 'send' },

  'tries again as the same user': { triesInDoubt: ANNS_TRIES, expected: 'send' },
  'does not try again as another user': {
    triesInDoubt: ANNS_TRIES,
    owner: 'bob',
    expected: 'user-changed'
  },
  'does not try again as a guest': {
    triesInDoubt: ANNS_TRIES,
    owner: undefined,
    expected: 'user-changed'
  },
  'does not try again as another user, even on a link': {
    triesInDoubt: ANNS_TRIES,
    owner: 'bob',
    followsLink: true,
    expected: 'user-changed'
  },
  'does not try again on a route that is no longer idempotent': {
    triesInDoubt: ANNS_TRIES,
    isIdempotent: false,
    expected: 'route-changed'
  },
  'names the user when both the user and the route have changed': {
    triesInDoubt: ANNS_TRIES,
    owner: 'bob',
    isIdempotent: false,
    expected: 'user-changed'
  },

  'allows half a second for the last trip to the context route': {
    triesInDoubt: { ...ANNS_TRIES, elapsedMs: 30_500 },
    expected: 'send'
  },
  "is overdue by this machine's clock": {
    triesInDoubt: { ...ANNS_TRIES, elapsedMs: 30_501 },
    expected: 'overdue'
  },
  "allows a minute for servers' clocks that differ": {
    triesInDoubt: { ...ANNS_TRIES, elapsedServerSeconds: 90 },
    expected: 'send'
  },
  "is overdue by the server's clock": {
    triesInDoubt: { ...ANNS_TRIES, elapsedServerSeconds: 91 },
    expected: 'overdue'
  },
  'is overdue before it looks at the user': {
    triesInDoubt: { ...ANNS_TRIES, elapsedMs: 60_000 },
    owner: 'bob',
    expected: 'overdue'
  },

  'repeats an earlier call as the same user': { callInDoubt: ANNS_CALL, expected: 'send' },
  'does not repeat an earlier call as another user': {
    callInDoubt: ANNS_CALL,
    owner: 'bob',
    expected: 'user-changed'
  },
  "repeats a guest's step on its link after signing in": {
    callInDoubt: { owner: undefined },
    followsLink: true,
    expected: 'send'
  },
  'does not repeat an earlier call on a route that is not idempotent': {
    callInDoubt: ANNS_CALL,
    isIdempotent: false,
    expected: 'route-changed'
  },
  "goes by the call's own tries before an earlier call": {
    triesInDoubt: ANNS_TRIES,
    callInDoubt: { owner: undefined },
    expected: 'send'
  }
}

for (const [name, { expected, ...facts }] of Object.entries(REPEATS)) {
  t.test(name, async t => {
    t.equal(decideRepeat({ ...AS_ANN, ...facts }), expected)
  })
}
