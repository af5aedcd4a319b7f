import { canonicalizeValue, extractScopedFields } from 'fastify-ash/core'

// For show only: the client learns this from the server.
const SCOPES = { '/pay': ['amount', 'currency'] }

const element = id => document.getElementById(id)
const create = (tag, properties) => Object.assign(document.createElement(tag), properties)

export function showStart() {
  element('log').replaceChildren()
  for (const id of ['charges', 'told']) element(id).textContent = '…'
  element('trips').textContent = 0
}

/** Shows the totals, and opens the payment that was changed, or else the last. */
export function showEnd({ charges, told, error }) {
  element('charges').textContent = charges
  element('told').textContent = told
  if (error) return element('log').append(error.message)
  const cards = [...element('log').querySelectorAll('details')]
  const card = cards.find(each => each.querySelector('mark')) ?? cards.at(-1)
  card.open = true
}

/** Shows a request, and gives the function that shows its answer. */
export function showTrip(path, { headers, body }, sent, isCopy) {
  element('trips').textContent++
  // Its answer holds the signing key, so it is not shown.
  if (path === '/ash/context') {
    element('log').append(
      create('p', {
        className: 'aside',
        textContent: 'POST /ash/context gets what the client signs with'
      })
    )
    return () => {}
  }

  const card = element('exchange').content.firstElementChild.cloneNode(true)
  const show = (name, ...parts) => card.querySelector(`.${name}`).replaceChildren(...parts)
  const signed = JSON.parse(body)
  show('label', `POST ${path}${isCopy ? ', a captured copy' : ''}`)
  show('canonical', canonicalizeValue(extractScopedFields(signed, SCOPES[path] ?? [])))
  show(
    'headers',
    Object.entries(headers)
      .map(([name, value]) => `${name}: ${value}`)
      .join('\n')
  )
  show('sent', ...markChanges(JSON.parse(sent), signed))
  element('log').append(card)

  return ({ response, text = '', isLost }) => {
    const isReplayed = response?.headers.has('idempotent-replayed')
    const status = response
      ? `${response.status} ${response.headers.get('x-ash-error') ?? response.statusText}`
      : 'no answer'
    show(
      'status',
      status,
      response && isLost ? ', lost on the way back' : isReplayed ? ', the first answer again' : ''
    )
    show('answer', text)
    card.className = isLost ? 'lost' : response.ok ? '' : 'refused'
  }
}

/** A body as JSON, with a mark on each value that is not the one that the client gave. */
function markChanges(sent, given) {
  const fields = Object.entries(sent).flatMap(([name, value], at) => {
    const textContent = JSON.stringify(value)
    return [
      `${at ? ',' : ''}"${name}":`,
      textContent === JSON.stringify(given[name]) ? textContent : create('mark', { textContent })
    ]
  })
  return ['{', ...fields, '}']
}
