import t from 'tap'
import { judgeOutcome } from '../../../dist/plugin/outcomes/judge.js'

const ANSWERED = {
  kind: 'ordinary',
  status: 200,
  firstStatus: 200,
  firstAnswerSucceeded: true,
  hasWorkBegun: true,
  isDoubtDeclared: false,
  hasTimedOut: false,
  mayServiceHaveActed: false
}
const DECLINED = { ...ANSWERED, status: 402, firstStatus: 402, firstAnswerSucceeded: false }
const RECOVERABLE = { ...DECLINED, kind: 'recoverable' }

const CASES = {
  'a handler that answers 200': { seen: ANSWERED, outcome: 'success' },
  'a handler that answers 399': { seen: { ...ANSWERED, status: 399 }, outcome: 'success' },
  'a handler that answers 400': { seen: { ...DECLINED, status: 400 }, outcome: 'failure' },
  'a handler that throws': { seen: { ...DECLINED, status: 500 }, outcome: 'failure' },
  'a hook that redirects before the handler': {
    seen: { ...ANSWERED, status: 302, hasWorkBegun: false },
    outcome: 'failure'
  },
  'a serializer that fails after a success': {
    seen: { ...ANSWERED, status: 500 },
    outcome: 'doubt'
  },
  'an error handler that turns an error into 200': {
    seen: { ...DECLINED, status: 200 },
    outcome: 'doubt'
  },
  'an answer whose sending was not seen': {
    seen: { ...ANSWERED, firstAnswerSucceeded: undefined },
    outcome: 'doubt'
  },
  'a decline with declared doubt': {
    seen: { ...DECLINED, isDoubtDeclared: true },
    outcome: 'doubt'
  },
  'a hook that declares doubt before the handler': {
    seen: { ...DECLINED, hasWorkBegun: false, isDoubtDeclared: true },
    outcome: 'doubt'
  },
  'a handler that has timed out': {
    seen: { ...DECLINED, status: 503, hasTimedOut: true },
    outcome: 'doubt'
  },
  'a proxied error from a service that may have acted': {
    seen: { ...DECLINED, status: 502, mayServiceHaveActed: true },
    outcome: 'doubt'
  },
  'a proxied success after a doubtful try': {
    seen: { ...ANSWERED, mayServiceHaveActed: true },
    outcome: 'success'
  },
  'a decline on a route that recovers': { seen: RECOVERABLE, outcome: 'failure' },
  'a decline from a recovery': { seen: { ...DECLINED, kind: 'recovery' }, outcome: 'failure' },
  'a 5xx on a route that recovers': { seen: { ...RECOVERABLE, status: 500 }, outcome: 'doubt' },
  'a plain throw there that is answered with a 4xx': {
    seen: { ...RECOVERABLE, firstStatus: 200 },
    outcome: 'doubt'
  },
  'a 5xx there before the handler': {
    seen: { ...RECOVERABLE, status: 503, hasWorkBegun: false },
    outcome: 'failure'
  },
  'a hook that answers before a recovery': {
    seen: { ...DECLINED, kind: 'recovery', hasWorkBegun: false },
    outcome: 'doubt'
  }
}

for (const [name, { seen, outcome }] of Object.entries(CASES)) {
  t.equal(judgeOutcome(seen), outcome, `${name} ends in ${outcome}`)
}
