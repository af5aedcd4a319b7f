const Fastify = require('fastify')

test.each([
  ['fastify-ash', 'memoryStore'],
  ['fastify-ash/core', 'buildProof'],
  ['fastify-ash/client', 'createClient'],
  ['fastify-ash/testing', 'injectSigned'],
  ['fastify-ash/openapi', 'transform'],
  ['fastify-ash/hashback', 'hashback'],
  ['fastify-ash/envelope', 'sealEnvelope']
])('requires %s', (entry, name) => {
  jest.isolateModules(() => expect(typeof require(entry)[name]).toBe('function'))
})

test.each([
  ['the module', entry => entry],
  ['its default export, as TypeScript does without esModuleInterop', entry => entry.default],
  ['its default export, as Babel does', entry => entry.__esModule && entry.default],
  ['its named export', entry => entry.ash]
])('registers %s', async (name, pick) => {
  const app = Fastify({ forceCloseConnections: true })
  await app.register(pick(require('fastify-ash')))
  app.post('/pay', { config: { ash: true } }, async () => 'paid')

  const baseUrl = await app.listen({ host: '127.0.0.1', port: 0 })
  const api = require('fastify-ash/client').createClient({ baseUrl })
  const unsigned = await fetch(`${baseUrl}/pay`, { method: 'POST' })
  const signed = await api.fetch('/pay', { method: 'POST', json: { amount: 5 } })
  await app.close()
  expect([unsigned.status, signed.status]).toEqual([483, 200])
})

test('the entries share their classes', () => {
  const { AshError } = require('fastify-ash')
  expect(require('fastify-ash/client').AshError).toBe(AshError)
  expect(() => require('fastify-ash/core').canonicalizeJson('{')).toThrow(AshError)
})

test('an entry can be mocked', () => {
  const { createClient } = jest.createMockFromModule('fastify-ash/client')
  expect(jest.isMockFunction(createClient)).toBe(true)
})
