import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { build } from 'esbuild'
import t from 'tap'
import { node, root, run, tempFolder, tsc } from '../support/processes.js'

const manifest = JSON.parse(readFileSync(join(root, 'package.json')))
const ENTRIES = ['', '/core', '/client', '/testing', '/openapi', '/hashback', '/envelope'].map(
  path => `fastify-ash${path}`
)

t.test('exports exactly these names', async t => {
  const expected = {
    '': 'AshError Signed ash attemptIdOf default flowIdOf memoryStore postgresStore redisStore scopeOf',
    '/core': `ASH_SDK_VERSION ASH_VERSION_PREFIX AshError CHUNK_SIZE DEFAULT_CLOCK_SKEW_SECONDS DEFAULT_MAX_AGE_SECONDS FIXED_ITERATIONS FIXED_WORK_SIZE
      MAX_ARRAY_INDEX MAX_BINDING_LENGTH MAX_CONTEXT_ID_LENGTH MAX_HEADER_VALUE_LENGTH MAX_NONCE_LENGTH MAX_PAYLOAD_SIZE MAX_QUERY_PARAMS MAX_RECURSION_DEPTH
      MAX_SCOPE_FIELDS MAX_SCOPE_FIELD_NAME_LENGTH MAX_SCOPE_PATH_DEPTH MAX_TIMESTAMP MAX_TOTAL_ARRAY_ALLOCATION MAX_TOTAL_SCOPE_LENGTH MIN_NONCE_BYTES
      MIN_NONCE_HEX_CHARS SCOPE_FIELD_DELIMITER SHA256_HEX_LENGTH buildProof buildProofScoped buildProofUnified canonicalizeForm canonicalizeJson
      canonicalizeQuery canonicalizeValue deriveClientSecret extractScopedFields generateContextId generateNonce hashBody hashProof hashScope normalizeBinding
      timingSafeEqual validateTimestamp validateTimestampFormat verifyProof verifyProofScoped verifyProofUnified`,
    '/client': 'AshContextError AshError AshOutcomeError createClient signRequest',
    '/testing': 'injectSigned storeContract',
    '/openapi': 'transform tryItOut',
    '/hashback': 'HashbackError hashback hashbackCaller isPublicAddress ownsUrl verificationHash',
    '/envelope':
      'EnvelopeError EnvelopeSchema createEnvelopeVerifier envelope requestHash sealEnvelope',
    '/browser': ''
  }
  t.strictSame(Object.keys(manifest.exports), [
    ...Object.keys(expected).map(path => `.${path}`),
    './package.json'
  ])
  for (const [path, names] of Object.entries(expected))
    t.strictSame(Object.keys(await import(`fastify-ash${path}`)), names.match(/\S+/g) ?? [], path)
})

t.test('the tarball', async t => {
  // Packed from a copy with no scripts, so that no build rewrites dist under the other tests.
  const folder = tempFolder(t)
  const installed = join(folder, 'node_modules/fastify-ash')
  for (const name of manifest.files)
    cpSync(join(root, name), join(installed, name), { recursive: true })
  writeFileSync(join(installed, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }))
  const tarball = join(
    folder,
    (
      await run('npm', ['pack', '--silent', '--offline', '--pack-destination', folder], {
        cwd: installed
      })
    ).stdout.trim()
  )

  // Its declared dependencies alone: no Redis package is in reach.
  for (const name of [...Object.keys(manifest.dependencies), 'fastify', '@types/node']) {
    mkdirSync(dirname(join(folder, 'node_modules', name)), { recursive: true })
    symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name))
  }

  cpSync(new URL('consumer.cts', import.meta.url), join(folder, 'consumer.cts'))
  function typeCheck(args) {
    const options = `--noEmit --strict --lib es2023 --types node ${args}`.split(' ')
    return tsc(options, { cwd: folder })
  }

  t.test('protects a route under require and import', async t => {
    cpSync(new URL('consumer.cjs', import.meta.url), join(folder, 'consumer.cjs'))
    t.match(await node(['consumer.cjs'], { cwd: folder }), {
      code: 0,
      stdout: '483 200\n483 200\n'
    })
  })

  t.test('has the same names where Node cannot require an ES module', async t => {
    for (const name of ENTRIES) {
      const script = `Object.keys(require('${name}')).sort().join()`
      const args = ['--no-experimental-require-module', '--print', script]
      const { stdout } = await node(args, { cwd: folder })
      t.equal(stdout.trim(), Object.keys(await import(name)).join(), name)
    }
  })

  t.test('gives Node one copy of each entry, under require and import', async t => {
    const script = `
      for (const name of ${JSON.stringify(ENTRIES)}) {
        const [required, imported] = [require(name), await import(name)]
        console.log(Object.keys(imported).every(key => required[key] === imported[key]))
      }`
    const { stdout } = await node(['-e', `(async () => {${script}})()`], { cwd: folder })
    t.equal(stdout, 'true\n'.repeat(ENTRIES.length))
  })

  t.test('gives the ES modules to a Bun that does not know module-sync', async t => {
    const script = `${JSON.stringify(ENTRIES)}.map(name => path.extname(require.resolve(name)))`
    const flags = ['--no-experimental-require-module', '--conditions=bun']
    const { stdout } = await node([...flags, '--print', `${script}.join('')`], { cwd: folder })
    t.equal(stdout.trim(), '.js'.repeat(ENTRIES.length))
  })

  t.test('gives a bundler the ES modules, even under require', async t => {
    const contents = ENTRIES.map(name => `require('${name}')`).join('\n')
    const { metafile } = await build({
      stdin: { contents, resolveDir: folder },
      external: Object.keys(manifest.dependencies),
      platform: 'node',
      bundle: true,
      write: false,
      metafile: true
    })
    const copies = Object.keys(metafile.inputs).filter(file => file.endsWith('.cjs'))
    t.strictSame(copies, [])
  })

  t.test('has the types of a CommonJS program', async t => {
    for (const module of ['commonjs', 'nodenext']) {
      const options = `--module ${module} --target es2022 --esModuleInterop --skipLibCheck`
      const { stdout, code } = await typeCheck(`${options} consumer.cts`)
      t.strictSame([code, stdout], [0, ''], module)
    }
  })

  t.test('type-checks with no Redis package and no DOM', async t => {
    writeFileSync(
      join(folder, 'app.mts'),
      Object.keys(manifest.exports)
        .slice(0, -1)
        .map(path => `import 'fastify-ash${path.slice(1)}'`)
        .join('\n')
    )
    // With both kinds of module in one program, Fastify's types must not be added to twice.
    const { stdout, code } = await typeCheck('--module node16 app.mts consumer.cts')
    t.strictSame([code, stdout], [0, ''])
  })

  t.test('passes publint and arethetypeswrong', async t => {
    const tool = (name, ...args) => run(join(root, 'node_modules/.bin', name), args)
    t.match(await tool('publint', 'run', tarball, '--strict'), { code: 0 })
    // The browser's file is a script for pages, and has no CommonJS copy.
    const options = ['--no-definitely-typed', '--exclude-entrypoints', 'browser']
    t.match(await tool('attw', tarball, ...options), { code: 0 })
  })
})
