import { checkOptions, type Rule } from '../lib/options.js'

const FROM_AUTOLOAD =
  'If it comes from @fastify/autoload, load a fastify-plugin of your own that registers this one and does not pass its options on.'
const ON_A_SCOPE = 'Set it on a scope that holds both the plugin and your routes.'
const EMPTY: Rule = { expects: 'left out', test: value => !value }

/**
 * As `checkOptions`, for a plugin. The options that `register` itself takes would silently do nothing,
 * so they are refused with what works instead. `toMove` is a sentence on how to get a prefix.
 */
export function checkPluginOptions(
  owner: string,
  toMove: string,
  options: object,
  rules: Record<string, Rule>
): void {
  const known = { ...rules }
  for (const [name, cure] of Object.entries({
    prefix: `${toMove} ${FROM_AUTOLOAD}`,
    logLevel: ON_A_SCOPE,
    logSerializers: ON_A_SCOPE
  })) {
    if (!Object.hasOwn(options, name)) continue
    if (!EMPTY.test(Reflect.get(options, name))) {
      throw new TypeError(
        `${owner}: unknown option "${name}". Fastify ignores it for a plugin that has no scope of its own. ${cure}`
      )
    }
    // An empty one asks for nothing, and autoload can send such a prefix.
    known[name] = EMPTY
  }
  checkOptions(owner, options, known)
}
