// An app that uses what the second release added. Either that release or today's can serve it.
import multipart from '@fastify/multipart'
import { bare, guarded, listen } from '../support/app.js'

export const withKey = (key, json = { amount: 5 }) => ({
  method: 'POST',
  json,
  headers: { 'idempotency-key': key }
})

/**
 * The idempotent routes answer 201 with a receipt that is new for each run.
 * A test can set `app.beforeAnswer(reply)` to hold their handler up, or to give another answer.
 */
export async function openExtendedShop(t, { ash }, options) {
  const app = bare(t)
  await app.register(multipart)
  await app.register(ash, { subject: request => request.headers.authorization, ...options })

  async function charge(request, reply) {
    const seen = await app.echo(request)
    const receipt = crypto.randomUUID()
    reply.code(201).header('location', `/receipts/${receipt}`)
    return (await app.beforeAnswer?.(reply)) ?? { receipt, note: 'für Zoë', ash: seen.ash }
  }

  async function saveAvatar(request) {
    const file = await request.file()
    const hex = (await file.toBuffer()).toString('hex')
    return { ...(await app.echo(request)), file: { name: file.filename, hex } }
  }

  const step = (after, fromGuest) => guarded({ chain: { after, fromGuest }, idempotent: true })
  app
    .post('/orders/:id', guarded(), app.echo)
    .put('/transfer', guarded({ scope: ['amount'] }), app.echo)
    .put('/document', guarded({ headers: ['if-match', 'x-tenant'] }), app.echo)
    .post('/avatar', guarded(), saveAvatar)
    .post('/charge', guarded({ idempotent: true }), charge)
    .post('/cart', guarded({ chain: 'start', idempotent: true }), charge)
    .post('/shipping', step('POST /cart', true), charge)
    .post('/pay', step('POST /shipping', false), charge)
  return Object.assign(app, { baseUrl: await listen(app) })
}

/** A `beforeAnswer` that declines the card. */
export function decline(reply) {
  reply.code(402)
  return { declined: true }
}

/** What a replay must have in common with the first answer. */
export async function readAnswer(response) {
  const { status, headers } = response
  const body = Buffer.from(await response.arrayBuffer())
  return { status, type: headers.get('content-type'), location: headers.get('location'), body }
}
