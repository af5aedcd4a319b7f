// What the manual's pages say of each other, of the tests and of the example.
import { existsSync, readdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { readDoc } from '../support/docs.js'
import { root } from '../support/processes.js'

function filesIn(folder, ending) {
  return readdirSync(join(root, folder), { recursive: true })
    .filter(name => name.endsWith(ending))
    .map(name => `${folder}/${name}`)
}

const DOCS = filesIn('docs', '.md')
const PAGES = ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', ...DOCS]

// GitHub makes a heading's anchor by dropping its punctuation and joining its words with hyphens.
function anchorsOf(page) {
  return [...readDoc(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replaceAll(/[^\w -]/g, '')
      .replaceAll(' ', '-')
  )
}

function linksOf(page) {
  return [...readDoc(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)].map(([, file, anchor]) => ({
    page,
    target: file ? join(dirname(page), file) : page,
    anchor
  }))
}

t.test('every link leads somewhere', async t => {
  const links = PAGES.flatMap(linksOf)
  const leadsSomewhere = ({ target, anchor }) =>
    existsSync(join(root, target)) && (!anchor || anchorsOf(target).includes(anchor))
  t.ok(links.length > 200)
  t.strictSame(
    links.filter(link => !leadsSomewhere(link)),
    []
  )
})

t.test('the README leads to every page', async t => {
  const linked = linksOf('README.md').map(link => link.target)
  t.strictSame(
    DOCS.filter(page => !linked.includes(page)),
    []
  )
})

t.test('every test that the security page names exists', async t => {
  const tests = filesIn('test', '.test.js').map(readDoc).join()
  const [, table] = readDoc('docs/security.md').split('## The specification')
  const named = [...table.matchAll(/`([^`]*)`/g)]
    .map(([, name]) => name)
    .filter(name => name.includes(' '))
  t.ok(named.length > 20)
  t.strictSame(
    named.filter(name => !tests.includes(name)),
    []
  )
})

t.test("each line of code in the checkout guide is the example's own", async t => {
  const linesOf = text => text.split('\n').map(line => line.trim())
  const shop = filesIn('examples/checkout/shop', '.ts').map(readDoc).flatMap(linesOf)
  const blocks = [...readDoc('docs/checkout.md').matchAll(/^```ts\n([^]*?)^```/gm)]
  const quoted = blocks.flatMap(([, code]) => linesOf(code))
  t.ok(quoted.length > 40)
  t.strictSame(
    quoted.filter(line => !shop.includes(line)),
    []
  )
})
