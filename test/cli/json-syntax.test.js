import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { checkJsonSyntax } from '../../dist/cli/json-syntax.js'
import { node, tempFolder } from '../support/processes.js'
import { holds, textOf } from '../support/property.js'

const cli = (args, options) => node(['dist/cli/bin.js', ...args], options)
const TRAILING = '{\r\n  "card": "s3cret",\r\n}\r\n'

t.test('gives the line and column wherever the JSON comes from, and never quotes it', async t => {
  const path = join(tempFolder(t), 'saved.json')
  writeFileSync(path, Buffer.from(`\ufeff${TRAILING}`, 'utf16le'))
  const cases = [
    ['body', ['hash', 'body', TRAILING]],
    ['body', ['hash', 'body', '--scope', 'card', '--file', path]],
    ['body', ['hash', 'body'], TRAILING],
    ['context', ['build', '--context', path]],
    ['context', ['build', '--json', '--context', '-'], TRAILING]
  ]
  await Promise.all(
    cases.map(async ([what, args, input]) => {
      const { code, stderr } = await cli(args, { input })
      t.strictSame(
        [code, stderr],
        [
          2,
          `fastify-ash: The ${what} is not valid JSON at line 3, column 1: remove the trailing comma before this bracket.\n`
        ]
      )
    })
  )
})

t.test('names each kind of fault, counting columns in characters', async t => {
  const cases = [
    ['[1,\r2,\n]', 3, 1, 'trailing comma'],
    ["{'a':1}", 1, 2, 'a key in double quotes'],
    ['{"a" 1}', 1, 6, 'a colon'],
    ['{"😀":NaN}', 1, 6, 'a value'],
    ['{"a":1\n "b":2}', 2, 2, 'a comma or }'],
    ['[01]', 1, 3, 'a comma or ]'],
    ['"C:\\Users"', 1, 4, 'no escape'],
    ['{"a\n":1}', 1, 4, 'line break'],
    ['{} {}', 1, 4, 'nothing may follow'],
    ['{ // note', 1, 3, 'no comments'],
    ['\ufeff{"a":[', 1, 7, 'ends too soon'],
    ['['.repeat(100_000), 1, 100_001, 'ends too soon']
  ]
  for (const [text, line, column, problem] of cases) {
    t.throws(() => checkJsonSyntax(text, 'It'), {
      message: new RegExp(`at line ${line}, column ${column}: .*${problem}`)
    })
  }
})

t.test('takes exactly what JSON.parse takes', async t => {
  const piece = textOf([
    '{',
    '}',
    '[',
    ']',
    ',',
    ':',
    '"',
    '"a"',
    '\\',
    'u',
    '00e9',
    '0',
    '1',
    '-',
    '+',
    '.',
    'e',
    'true',
    'nul',
    ' ',
    '\n',
    '\x1f',
    '\x7f',
    '\u00a0',
    '😀'
  ])
  const succeeds = work => {
    try {
      work()
      return true
    } catch {
      return false
    }
  }
  await holds(t, 3000, fc.json({ stringUnit: 'binary' }), piece, fc.nat(), (json, added, place) => {
    const at = place % (json.length + 1)
    for (const text of [
      json,
      added,
      json.slice(0, at) + added.slice(0, 2) + json.slice(at),
      json.slice(0, at) + json.slice(at + 1)
    ]) {
      assert.equal(
        succeeds(() => checkJsonSyntax(text, 'It')),
        succeeds(() => JSON.parse(text))
      )
    }
  })
})
