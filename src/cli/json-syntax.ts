// Finds where JSON text goes wrong. The engine's own messages quote the input, and often give no position.

const SPACE = /[ \t\n\r]*/y
const SCALAR = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y
// Any character but a control, a quote or a backslash.
const PLAIN_RUN = /[ !#-[\]-\uffff]+/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y

/** Throws unless the text is JSON, with the line and column of the first fault. `what` names the text. */
export function checkJsonSyntax(text: string, what: string): void {
  // As parseJson does.
  const json = text.replace(/^\ufeff/, '')
  const scanner = new Scanner(json)
  const problem = scanner.firstProblem()
  if (problem === undefined) return
  const lines = json.slice(0, scanner.at).split(/\r\n?|\n/)
  const column = [...lines.at(-1)!].length + 1
  const cause =
    scanner.at === json.length
      ? 'it ends too soon'
      : /^\/[/*]/.test(json.slice(scanner.at))
        ? 'JSON has no comments'
        : problem
  throw new SyntaxError(
    `${what} is not valid JSON at line ${lines.length}, column ${column}: ${cause}.`
  )
}

/** Each step gives its problem, or `undefined`, and leaves `at` where it stopped. */
class Scanner {
  at = 0
  private readonly text: string

  constructor(text: string) {
    this.text = text
  }

  firstProblem(): string | undefined {
    // A list of closing brackets in place of recursion, which deep nesting would overflow.
    const open: string[] = []
    for (;;) {
      const keyProblem = open.at(-1) === '}' ? this.key() : undefined
      if (keyProblem !== undefined) return keyProblem

      const closer = this.take('{') ? '}' : this.take('[') ? ']' : undefined
      if (closer !== undefined && !this.take(closer)) {
        open.push(closer)
        continue
      }
      const valueProblem = closer === undefined ? this.scalar() : undefined
      if (valueProblem !== undefined) return valueProblem

      while (open.length > 0 && this.take(open.at(-1)!)) open.pop()
      if (open.length === 0)
        return this.peek() === undefined ? undefined : 'nothing may follow the value'
      if (!this.take(',')) return `a comma or ${open.at(-1)} must come here`
      if (this.peek() === open.at(-1)) return 'remove the trailing comma before this bracket'
    }
  }

  private key(): string | undefined {
    if (!this.take('"')) return 'a key in double quotes must come here'
    return this.restOfString() ?? (this.take(':') ? undefined : 'a colon must come here')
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
