// Runs suites of the plugin once more, with the real @fastify/otel in each of their apps.
import { readdirSync } from 'node:fs'
import otel from '@fastify/otel'
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base'
import t from 'tap'
import ash from 'fastify-ash'
import { onEachApp } from '../support/app.js'

const PLUGIN_TESTS = new URL('../plugin/', import.meta.url)

/** The tracer's plugin, which puts the name of each span that it ends into `spans`. */
function tracer(spans = new Set()) {
  const recorder = { onStart() {}, onEnd: span => spans.add(span.name) }
  const instrumentation = new otel.FastifyOtelInstrumentation()
  instrumentation.setTracerProvider(new BasicTracerProvider({ spanProcessors: [recorder] }))
  return instrumentation.plugin()
}

/** Each has an app register the tracer, as soon as that app registers our plugin. */
export const ORDERS = {
  before: (app, spans) => replaceOurs(app, ours => [[tracer(spans)], ours]),
  after: (app, spans) => replaceOurs(app, ours => [ours, [tracer(spans)]])
}

function replaceOurs(app, replace) {
  const { register } = app
  app.register = function (...args) {
    const registrations = args[0] === ash ? replace(args) : [args]
    return registrations.map(each => register.apply(this, each)).at(-1)
  }
}

/** `parts` matches the names of test files under `test/plugin`. */
export async function runTraced(order, parts) {
  const spans = new Set()
  onEachApp.push(app => ORDERS[order](app, spans))
  const files = readdirSync(PLUGIN_TESTS, { recursive: true }).filter(
    name => name.endsWith('.test.js') && parts.test(name)
  )
  // Loaded together, since tap ends the run whenever it has no test left.
  await Promise.all(files.map(name => import(new URL(name, PLUGIN_TESTS))))

  t.test('the tracer has wrapped hooks and handlers', async t => {
    for (const kind of ['preHandler', 'handler']) {
      t.ok(
        [...spans].some(name => name.startsWith(`${kind} - `)),
        kind
      )
    }
  })
}
