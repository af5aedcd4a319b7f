import fc from 'fast-check'
import t from 'tap'
import { readDecimal } from '../../dist/lib/decimal.js'
import { holds } from '../support/property.js'

t.test('reads every safe whole number as it is written', t =>
  holds(t, 1000, fc.maxSafeNat(), number => readDecimal(String(number)) === number)
)

t.test('reads only the part that it is given', async t => {
  t.equal(readDecimal('x0120y', 2, 4), 12)
  t.equal(readDecimal('x0120y', 1, 2), 0)
  t.ok(Number.isNaN(readDecimal('12', 1, 1)))
  t.ok(Number.isNaN(readDecimal('12', 1, 3)))
})

t.test('takes no other spelling', async t => {
  const spellings = ['', '00', '07', '+7', '-7', ' 7', '7 ', '7.0', '7e0', '0x7', '٧', '/', ':']
  for (const text of spellings) t.ok(Number.isNaN(readDecimal(text)), JSON.stringify(text))
})
