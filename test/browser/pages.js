// The shop's pages, its sign-in, and the page of the shopper's bank.
import { readFileSync } from 'node:fs'
import formbody from '@fastify/formbody'

const read = path => readFileSync(new URL(path, import.meta.url), 'utf8')
const SCRIPTS = {
  '/client.js': read('../../dist/browser/client.min.js'),
  '/page.js': read('./page.js')
}

const cart = '<button id="cart">Add tea</button>'
const address = '<input id="city"> <button id="ship">Ship here</button>'
const payment = `<input id="note"> <button id="pay">Pay</button>
  <a id="bank">Go to your bank</a> <button id="confirm">Confirm</button>`
const PAGES = { cart, address, payment, checkout: cart + address + payment }

const MENU = [...Object.keys(PAGES), 'sign-in']
  .map(name => `<a id="to-${name}" href="/pages/${name}">${name}</a>`)
  .join(' ')

function sendPage(reply, html) {
  return reply.type('text/html').send(`<!doctype html><link rel="icon" href="data:,">${html}`)
}

export function userOf(request) {
  return /\buser=(\w+)/.exec(request.headers.cookie ?? '')?.[1]
}

export async function pages(app, { shop, settings, isSandboxed }) {
  await app.register(formbody)

  for (const [path, script] of Object.entries(SCRIPTS)) {
    app.get(path, (request, reply) => reply.type('text/javascript').send(script))
  }

  for (const [name, controls] of Object.entries(PAGES)) {
    app.get(`/pages/${name}`, (request, reply) => {
      // This does to a page what the `sandbox` attribute does to a frame.
      if (isSandboxed) reply.header('content-security-policy', 'sandbox allow-scripts')
      return sendPage(
        reply,
        `<nav>${MENU}</nav> ${controls}
        <button id="resume">Refresh</button> <button id="clear">Start again</button>
        <script>settings = ${JSON.stringify({ ...settings, baseUrl: shop.apiOrigin })}</script>
        <script src="/client.js"></script>
        <script src="/page.js"></script>`
      )
    })
  }

  app.get('/pages/sign-in', (request, reply) =>
    sendPage(reply, '<form method="post"><input id="user" name="user"></form>')
  )
  app.post('/pages/sign-in', (request, reply) => {
    reply.header('set-cookie', `user=${request.body.user}; Domain=shop.test; Path=/; HttpOnly`)
    return reply.redirect('/pages/payment', 303)
  })

  app.get('/bank/:attemptId', (request, reply) =>
    sendPage(reply, '<form method="post"><button id="approve">Approve</button></form>')
  )
  app.post('/bank/:attemptId', (request, reply) => {
    shop.approve(request.params.attemptId)
    const url = `${shop.origin}/pages/payment`
    return sendPage(reply, `<a id="return" href="${url}" target="_blank">Back to the shop</a>`)
  })
}
