import { checkOptions, type Rule } from '../lib/options.js'

const AUTOLOAD_ADVICE =
  'If it comes from @fastify/autoload, load a fastify-plugin of your own that registers this one ' +
  'and does not pass its options on.'
const SCOPE_ADVICE = 'Set it on a scope that holds both the plugin and your routes.'
const EMPTY: Rule = { expects: 'left out', test: value => !value }

/**
 * Checks a plugin's options as `checkOptions` does. The options that `register` itself takes would
 * silently do nothing, so they are refused with advice on what works instead.
 *
 * @param prefixAdvice A sentence that tells how to get a prefix with this plugin.
 */
export function checkPluginOptions(
  owner: string,
  prefixAdvice: string,
  options: object,
  rules: Record<string, Rule>
): void {
  const adviceByOption = {
    prefix: `${prefixAdvice} ${AUTOLOAD_ADVICE}`,
    logLevel: SCOPE_ADVICE,
    logSerializers: SCOPE_ADVICE
  }
  const allRules = { ...rules }

  for (const [name, advice] of Object.entries(adviceByOption)) {
    if (!Object.hasOwn(options, name)) continue

    if (!EMPTY.test(Reflect.get(options, name))) {
      throw new TypeError(
        `${owner}: unknown option "${name}". ` +
          `Fastify ignores it for a plugin that has no scope of its own. ${advice}`
      )
    }
    // An empty value asks for nothing, so it is allowed: @fastify/autoload can pass such a prefix.
    allRules[name] = EMPTY
  }

  checkOptions(owner, options, allRules)
}
