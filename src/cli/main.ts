import { COMMANDS } from './commands.js'
import { HELP } from './help.js'
import { parse, UsageError } from './input.js'

/** Runs the command line, and gives its exit code. */
export async function main(args: string[]): Promise<number> {
  try {
    const {
      values: flags,
      positionals: [name, ...operands]
    } = parse(args)
    if (flags.help === true) {
      console.log(HELP)
      return 0
    }
    if (!Object.hasOwn(COMMANDS, name))
      throw new UsageError(`The command must be one of ${Object.keys(COMMANDS).join(', ')}.`)
    const { data, text, failed } = await COMMANDS[name](operands, flags)
    console.log(flags.json === true ? JSON.stringify(data, null, 2) : text)
    return failed === true ? 1 : 0
  } catch (error) {
    const { message } = error as Error
    if (args.includes('--json')) console.log(JSON.stringify({ error: message }))
    console.error(`fastify-ash: ${message}${error instanceof UsageError ? ' See --help.' : ''}`)
    return 2
  }
}
