import { showTrip } from './view.js'

/** A `fetch` that does to the first payment what the switches say, after it is signed. */
export function network(isOn) {
  let payments = 0
  return async (url, init) => {
    if (!url.endsWith('/pay') || payments++ > 0) return send(url, init)

    const sent = JSON.parse(init.body)
    if (isOn('change-amount')) sent.amount *= 10
    if (isOn('change-note')) sent.note += ' (changed on the way)'
    const isLost = isOn('lose')
    const response = await send(url, init, { body: JSON.stringify(sent), isLost })
    if (isOn('replay')) await send(url, init, { body: JSON.stringify(sent), isCopy: true })
    if (isLost) throw new TypeError('Failed to fetch')
    return response
  }
}

async function send(url, init, { body = init.body, isLost, isCopy } = {}) {
  const showAnswer = showTrip(new URL(url).pathname, init, body, isCopy)
  try {
    const response = await fetch(url, { ...init, body })
    showAnswer({ response, text: await response.clone().text(), isLost })
    return response
  } catch (error) {
    showAnswer({ isLost: true })
    throw error
  }
}
