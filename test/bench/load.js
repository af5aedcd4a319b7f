import { fork } from 'node:child_process'
import { once } from 'node:events'
import { connect } from 'node:net'

const CONNECTIONS = 16

export function post(path, body, headers = {}) {
  const lines = Object.entries({
    host: 'shop.test',
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
    ...headers
  })
  return Buffer.concat([
    Buffer.from(
      `POST ${path} HTTP/1.1\r\n${lines.map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`
    ),
    Buffer.from(body)
  ])
}

/** Sends requests one at a time down a keep-alive connection, for as long as the queue has any. */
function drain(socket, queue, status, bodies) {
  return new Promise((resolve, reject) => {
    let text = ''
    let position
    const next = () =>
      (position = queue.length - 1) >= 0
        ? socket.write(queue.pop())
        : resolve(socket.off('data', onData).off('close', reject))
    function onData(chunk) {
      text += chunk
      const start = text.indexOf('\r\n\r\n') + 4
      if (start < 4 || text.length < start + Number(/content-length: (\d+)/i.exec(text)[1])) return
      if (!text.startsWith(`HTTP/1.1 ${status}`))
        return reject(new Error(`Expected ${status}, got: ${text}`))
      bodies[position] = text.slice(start)
      text = ''
      next()
    }
    socket.on('data', onData).on('close', reject)
    next()
  })
}

export async function startServer(options) {
  const child = fork(new URL('server.js', import.meta.url), [JSON.stringify(options)])
  const [port] = await once(child, 'message')
  const sockets = Array.from({ length: CONNECTIONS }, () =>
    connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1')
  )
  const read = async name => {
    child.send(name)
    return (await once(child, 'message'))[0]
  }
  const cpu = () => read('cpu')

  return {
    /**
     * Resolves with the answers' bodies in order, and the microseconds of CPU that the server
     * spent.
     */
    async send(requests, status = 200) {
      const bodies = []
      const before = await cpu()
      await Promise.all(sockets.map(socket => drain(socket, requests, status, bodies)))
      return { bodies, cpu: (await cpu()) - before }
    },
    read,
    stop() {
      sockets.forEach(socket => socket.destroy())
      child.kill()
    }
  }
}
