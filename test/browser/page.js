// The script of each of the shop's pages. It runs in the browser.
const { baseUrl, storage, isNamed, retrySeconds } = window.settings
const api = window.fastifyAsh.createClient({ baseUrl, retrySeconds, credentials: 'include' })

// The default storage is left for the client to find, since even a look at it may throw.
const flow = isNamed
  ? api.chain({ name: 'checkout', storage: storage && window[storage] })
  : api.chain(sessionStorage.getItem('checkout'))

const valueOf = id => document.getElementById(id).value

async function show(response) {
  if (response.type === 'opaqueredirect') return 'redirect'
  const { status } = response
  const body = await response.json()
  if (body.bank) document.getElementById('bank').href = body.bank
  if (!response.headers.has('x-ash-error')) return { status, ...body }

  const { reason, last } = body
  return { status, reason, last }
}

async function post(path, json) {
  const response = await flow.fetch(path, { method: 'POST', json })
  if (!isNamed) sessionStorage.setItem('checkout', flow.save())
  return show(response)
}

const actions = {
  cart: () => post('/cart', { sku: 'tea' }),
  ship: () => post('/shipping', { city: valueOf('city') }),
  pay: () => post('/pay', { amount: 450, note: valueOf('note') }),
  confirm: () => post('/confirm', {}),
  clear: () => flow.clear(),
  async resume() {
    const { last, step, response } = await flow.resume()
    return { last, step, answer: response ? await show(response) : null }
  }
}

/** A promise for each action that has begun and that the test has not read, oldest first. */
window.outcomes = []

function begin(action) {
  window.outcomes.push(action().catch(error => ({ error: error.name })))
}

for (const button of document.querySelectorAll('button[id]')) {
  button.addEventListener('click', () => begin(actions[button.id]))
}
window.addEventListener('pagehide', () => delete window.wasKeptAlive)
window.addEventListener('pageshow', event => {
  window.wasKeptAlive = event.persisted
})
if (isNamed) begin(actions.resume)
