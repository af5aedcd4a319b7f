// Finds where JSON text goes wrong. The engine's own messages do not serve, because they quote the
// input and often give no position.

const SPACE = /[ \t\n\r]*/y
const SCALAR = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y
// A run of any characters but a control, a quote or a backslash.
const PLAIN_RUN = /[ !#-[\]-\uffff]+/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y

/** Throws unless the text is JSON, and says where the first fault is. `what` names the text. */
export function checkJsonSyntax(text: string, what: string): void {
  // A byte-order mark is allowed, because `parseJson` allows it.
  const json = text.replace(/^\ufeff/, '')
  const scanner = new Scanner(json)
  const problem = scanner.firstProblem()
  if (problem === undefined) return

  const lines = json.slice(0, scanner.at).split(/\r\n?|\n/)
  const lastLine = lines[lines.length - 1]
  const column = [...lastLine].length + 1
  const cause = explainProblem(problem, json.slice(scanner.at))
  throw new SyntaxError(
    `${what} is not valid JSON at line ${lines.length}, column ${column}: ${cause}.`
  )
}

/** The text from the fault onwards may show a plainer cause than the scanner's. */
function explainProblem(problem: string, rest: string): string {
  if (rest === '') return 'it ends too soon'
  if (/^\/[/*]/.test(rest)) return 'JSON has no comments'
  return problem
}

/** Reads JSON text. Each step gives its problem or `undefined`, and leaves `at` where it ended. */
class Scanner {
  at = 0
  private readonly text: string

  constructor(text: string) {
    this.text = text
  }

  firstProblem(): string | undefined {
    // The brackets that are still to close are kept in a list, as deep recursion would overflow.
    const closers: string[] = []
    for (;;) {
      const keyProblem = closers.at(-1) === '}' ? this.key() : undefined
      if (keyProblem !== undefined) return keyProblem

      const closer = this.openBracket()
      if (closer === undefined) {
        const valueProblem = this.scalar()
        if (valueProblem !== undefined) return valueProblem
      } else if (!this.take(closer)) {
        closers.push(closer)
        continue
      }

      while (closers.length > 0 && this.take(closers[closers.length - 1])) closers.pop()
      const awaited = closers.at(-1)
      if (awaited === undefined) {
        return this.peek() === undefined ? undefined : 'nothing may follow the value'
      }
      if (!this.take(',')) return `a comma or ${awaited} must come here`
      if (this.peek() === awaited) return 'remove the trailing comma before this bracket'
    }
  }

  /** Takes an opening bracket, if one is next, and gives the bracket that closes it. */
  private openBracket(): string | undefined {
    if (this.take('{')) return '}'
    if (this.take('[')) return ']'
    return undefined
  }

  private key(): string | undefined {
    if (!this.take('"')) return 'a key in double quotes must come here'

    const stringProblem = this.restOfString()
    if (stringProblem !== undefined) return stringProblem
    return this.take(':') ? undefined : 'a colon must come here'
  }

  private scalar(): string | undefined {
    if (this.take('"')) return this.restOfString()
    return this.skip(SCALAR) ? undefined : 'a value must come here, and text needs double quotes'
  }

  private restOfString(): string | undefined {
    while (this.text[this.at] !== '"') {
      if (this.skip(PLAIN_RUN) || this.skip(ESCAPE)) continue
      return this.text[this.at] === '\\'
        ? 'this is no escape; write a backslash twice'
        : 'close the string, or escape this line break or control character'
    }
    this.at++
    return undefined
  }

  private peek(): string | undefined {
    this.skip(SPACE)
    return this.text[this.at]
  }

  private take(character: string): boolean {
    const isNext = this.peek() === character
    if (isNext) this.at++
    return isNext
  }

  private skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.at
    const matches = pattern.test(this.text)
    if (matches) this.at = pattern.lastIndex
    return matches
  }
}
