// Draws a run. Everything goes into the page as text.
import { canonicalizeValue, extractScopedFields } from 'fastify-ash/core'
import type { Run, Trip } from './run.ts'
import { wordsFor } from './words.ts'

// This list is for show only: the client learns it from the server.
const SIGNED_FIELDS: Record<string, string[]> = { '/pay': ['amount', 'card'] }

const element = (id: string): HTMLElement => document.getElementById(id) as HTMLElement

function create(tag: string, textContent: string, className = ''): HTMLElement {
  return Object.assign(document.createElement(tag), { textContent, className })
}

// The page scrolls to the result by itself, after a reload too.
history.scrollRestoration = 'manual'

export function showStart(run: Run): void {
  element('run').toggleAttribute('disabled', true)
  element('charges').textContent = '…'
  element('told').textContent = 'One moment…'
  showLog(run)
  bringResultIntoView()
}

/** Shows how the run has ended, and opens the request that was changed, if one was. */
export function showEnd(run: Run, charges: string, told: string): void {
  element('charges').textContent = charges
  element('told').textContent = told
  showLog(run)
  element('log').querySelector('mark')?.closest('details')?.toggleAttribute('open', true)
  element('run').toggleAttribute('disabled', false)
}

export function showLog({ log, requests }: Run): void {
  element('trips').textContent = String(requests)
  const parts = log.map(entry =>
    typeof entry === 'string' ? create('p', entry, 'aside') : cardOf(entry)
  )
  element('log').replaceChildren(...parts)
}

function bringResultIntoView(): void {
  const { top } = element('result').getBoundingClientRect()
  if (top < 0 || top > innerHeight / 3) element('result').scrollIntoView()
}

function cardOf(trip: Trip): HTMLElement {
  const { path, headers, answer } = trip
  const template = element('exchange') as HTMLTemplateElement
  const card = template.content.children[0].cloneNode(true) as HTMLElement
  const show = (name: string, ...parts: (string | Node)[]): void =>
    card.querySelector(`.${name}`)?.replaceChildren(...parts)

  const [tone, words] = wordsFor(trip)
  const signed = JSON.parse(trip.signed)
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`)
  card.className = tone
  show('label', `POST ${path}${trip.isCopy ? ', a captured copy' : ''}`)
  show('status', words)
  show('canonical', canonicalizeValue(extractScopedFields(signed, SIGNED_FIELDS[path] ?? [])))
  show('sent', ...markChanges(JSON.parse(trip.sent), signed))
  show('code', answer ? `${answer.status} ${answer.code ?? ''}`.trim() : 'none')
  show('answer', answer?.text ?? '')
  show('headers', lines.join('\n'))
  return card
}

/** Gives a body as JSON, with a mark on each value that is not the one that the client gave. */
function markChanges(sent: object, given: Record<string, unknown>): (string | Node)[] {
  const fields = Object.entries(sent).flatMap(([name, value], at) => {
    const text = JSON.stringify(value)
    const isChanged = text !== JSON.stringify(given[name])
    return [`${at ? ',' : ''}"${name}":`, isChanged ? create('mark', text) : text]
  })
  return ['{', ...fields, '}']
}
