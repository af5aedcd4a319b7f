import { subscribe, unsubscribe } from 'node:diagnostics_channel'

/** What is published on one of our channels until the test ends. */
export function eventsOn(t, name) {
  const events = []
  const record = event => events.push(event)
  subscribe(`fastify-ash:${name}`, record)
  t.teardown(() => unsubscribe(`fastify-ash:${name}`, record))
  return events
}
