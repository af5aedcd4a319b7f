import { COMMANDS } from './commands.js'
import { HELP } from './help.js'
import { parseCommandLine, UsageError } from './input.js'

const EXIT_SUCCESS = 0
const EXIT_INVALID_PROOF = 1
const EXIT_BAD_USAGE = 2

/** Runs the command line, and gives its exit code. */
export async function main(args: string[]): Promise<number> {
  try {
    const { values: flags, positionals } = parseCommandLine(args)
    if (flags.help === true) {
      console.log(HELP)
      return EXIT_SUCCESS
    }

    const [name, ...operands] = positionals
    if (!Object.hasOwn(COMMANDS, name)) {
      throw new UsageError(`The command must be one of ${Object.keys(COMMANDS).join(', ')}.`)
    }

    const { data, text, failed } = await COMMANDS[name](operands, flags)
    console.log(flags.json === true ? JSON.stringify(data, null, 2) : text)
    return failed === true ? EXIT_INVALID_PROOF : EXIT_SUCCESS
  } catch (error) {
    const { message } = error as Error
    // The arguments are searched, because the error may be that they could not be parsed.
    if (args.includes('--json')) console.log(JSON.stringify({ error: message }))
    const advice = error instanceof UsageError ? ' See --help.' : ''
    console.error(`fastify-ash: ${message}${advice}`)
    return EXIT_BAD_USAGE
  }
}
