import { PassThrough } from 'node:stream'
import { text } from 'node:stream/consumers'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { setReadersAside } from '../../dist/plugin/bodies/internals/stream-readers.js'

/** Reads a piped stream and puts the bytes back. Gives what has come out of the pipe in the end. */
async function pipedAfterPeek(setAside) {
  const source = new PassThrough()
  source.write('tea')
  const piped = text(source.pipe(new PassThrough()))
  const release = setAside(source)

  source.unshift(source.read())
  await nextTurn()
  release()
  source.end()
  return piped
}

t.test('a pipe that was set aside gets each byte once', async t => {
  t.equal(await pipedAfterPeek(setReadersAside), 'tea')
})

t.test('a pipe that is only paused hears the read too, and gets the bytes twice', async t => {
  const onlyPause = stream => {
    stream.pause()
    return () => stream.resume()
  }
  t.equal(await pipedAfterPeek(onlyPause), 'teatea')
})

t.test('listeners hear nothing until they are put back, and then keep their order', async t => {
  const source = new PassThrough()
  const heard = []
  source.once('data', chunk => heard.push(`once ${chunk}`))
  source.on('data', chunk => heard.push(`always ${chunk}`))
  const release = setReadersAside(source)
  source.write('a')
  await nextTurn()
  t.strictSame(heard, [])

  release()
  await nextTurn()
  source.write('b')
  await nextTurn()
  t.strictSame(heard, ['once a', 'always a', 'always b'])
})
