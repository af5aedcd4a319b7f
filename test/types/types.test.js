import t from 'tap'
import { tsc } from '../support/processes.js'

t.test('the types keep what they promise', async t => {
  const options =
    '--noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node'.split(' ')
  t.strictSame(await tsc([...options, 'test/types/usage.ts']), {
    code: 0,
    stdout: '',
    stderr: ''
  })
})
