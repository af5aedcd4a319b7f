// Today's caller and server must settle on the newest version of HashBack that a release speaks.
import t from 'tap'
import { pair } from '../hashback/pair.js'
import { V40, V42 } from '../support/hashback.js'
import { firstRelease, secondRelease } from '../support/released.js'
import { pairsWith } from './pairs.js'

const NEWEST_VERSIONS = new Map([
  [firstRelease, V40],
  [secondRelease, V42]
])

for (const [release, version] of NEWEST_VERSIONS) {
  for (const { name, skip, load } of pairsWith(release)) {
    t.test(`${name} makes one exchange in ${version}, and keeps its token`, { skip }, async t => {
      const { client, server } = await load()
      const { call, state } = await pair(t, { from: client.hashbackCaller, to: server.hashback })
      for (let calls = 0; calls < 2; calls++) t.equal((await (await call()).json()).caller, 'carol')
      t.strictSame(state.versions, [version])
    })
  }
}
