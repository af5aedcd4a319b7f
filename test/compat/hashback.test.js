// The release speaks HashBack 4.0 alone, and today's server offers newer versions first.
import t from 'tap'
import { pair } from '../hashback/pair.js'
import { V40 } from '../support/hashback.js'
import { noRelease, released, today } from '../support/released.js'

const PAIRS = {
  "the released caller with today's server": async () => ({ caller: await released(), server: today }),
  "today's caller with the released server": async () => ({ caller: today, server: await released() })
}

for (const [name, versions] of Object.entries(PAIRS)) {
  t.test(`${name} makes one exchange in 4.0, and keeps its token`, { skip: noRelease }, async t => {
    const { caller, server } = await versions()
    const { call, state } = await pair(t, { from: caller.hashbackCaller, to: server.hashback })
    for (let calls = 0; calls < 2; calls++) t.equal((await (await call()).json()).caller, 'carol')
    t.strictSame(state.versions, [V40])
  })
}
