/** @jest-environment jsdom */
test('visits the page', async () => {
  const results = await require('./page.cjs')(require('fastify-ash/client'))
  process.stdout.write(JSON.stringify(results))
})
