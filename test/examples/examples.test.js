import t from 'tap'
import { noRedis } from '../support/needs.js'
import { node } from '../support/processes.js'
import { startRedis } from '../support/redis.js'

for (const onRedis of [false, true]) {
  t.test(
    `one HTTPS server pays another under its own name, ${onRedis ? 'on Redis' : 'in memory'}`,
    { skip: onRedis && noRedis },
    async t => {
      const redis = onRedis && (await startRedis(t))
      const { stdout, code } = await node(['examples/hashback/index.js'], {
        env: { REDIS_URL: redis.url ?? '' }
      })
      t.strictSame(
        [code, stdout.trim().split('\n')],
        [
          0,
          [
            'api: POST /ash/context, no credentials: 401',
            'api: GET /hashback/token, HashBack credentials: 200',
            'api: POST /ash/context, Bearer credentials: 200',
            'api: POST /pay, Bearer credentials: 200',
            'carol: 200 {"from":"carol","amount":1200}'
          ]
        ]
      )
      if (redis)
        t.strictSame((await redis.admin.keys('*')).map(key => key.split(':')[2]).sort(), [
          'book',
          'hash',
          'token',
          'unus'
        ])
    }
  )
}

t.test('one route checks both an envelope and a proof', async t => {
  const { stdout, code } = await node(['examples/envelope/index.js'])
  t.strictSame(
    [code, stdout.match(/\d{3}.*/g)],
    [
      0,
      [
        '200',
        '409 DENY_BINDING_NONCE_REPLAY',
        '403 DENY_BINDING_AUDIENCE_MISMATCH',
        '460 ASH_PROOF_INVALID'
      ]
    ]
  )
})
