import js from '@eslint/js'
import globals from 'globals'
import ts from 'typescript-eslint'
import { layout } from './test/support/layout-rule.js'

const shared = ['lib', 'core', 'store', 'guard']

// Each folder of the plugin may import the files at the plugin's top, and the folders named here.
const PLUGIN_FOLDERS = {
  routes: [],
  contexts: [],
  outcomes: [],
  errors: ['routes'],
  subjects: ['routes', 'errors'],
  bodies: ['routes', 'errors'],
  proofs: ['routes', 'contexts', 'bodies'],
  flows: ['routes', 'outcomes', 'errors'],
  idempotency: ['routes', 'contexts', 'outcomes', 'errors', 'subjects', 'flows'],
  issuing: ['routes', 'contexts', 'errors', 'subjects', 'flows', 'idempotency'],
  pipeline: [
    'routes',
    'contexts',
    'outcomes',
    'errors',
    'subjects',
    'bodies',
    'proofs',
    'flows',
    'idempotency'
  ]
}
const inPlugin = (...folders) => ['plugin', ...folders.map(folder => `plugin/${folder}`)]
const pluginRules = Object.entries(PLUGIN_FOLDERS).map(([folder, others]) => [
  `plugin/${folder}`,
  [...shared, ...inPlugin(...others)]
])

const MAY_IMPORT = {
  lib: [],
  core: ['lib'],
  client: ['lib', 'core'],
  store: ['lib', 'core'],
  guard: shared,
  plugin: shared,
  ...Object.fromEntries(pluginRules),
  'plugin/index.ts': [...shared, ...inPlugin(...Object.keys(PLUGIN_FOLDERS))],
  envelope: shared,
  hashback: shared,
  'hashback/server': [...shared, 'hashback'],
  'hashback/caller': [...shared, 'hashback'],
  'hashback/index.ts': ['hashback', 'hashback/server', 'hashback/caller'],
  browser: ['client'],
  cli: ['lib', 'core', 'client'],
  openapi: [...shared, ...inPlugin('routes', 'errors', 'issuing')],
  testing: [...shared, 'client', ...inPlugin('index.ts', 'contexts', 'bodies')],
  'index.ts': [...shared, ...inPlugin('index.ts', 'routes', 'errors')]
}

const banImports = (files, group, message) => ({
  files,
  ignores: ['src/core/hash/node.ts'],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] }
})

export default ts.config(
  { ignores: ['dist', '.tap', 'coverage'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { files: ['**/*.spec.cjs'], languageOptions: { globals: globals.jest } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { local: { rules: { layout } } },
    rules: {
      'local/layout': ['error', MAY_IMPORT],
      'no-nested-ternary': 'error',
      'no-return-assign': ['error', 'always'],
      '@typescript-eslint/no-non-null-assertion': 'error',
      curly: ['error', 'multi-line'],
      // Prettier leaves comments and strings as long as they are.
      'max-len': ['error', { code: 100, ignoreRegExpLiterals: true, ignoreUrls: true }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // An async plugin function is how Fastify turns a thrown error into a failed start.
      '@typescript-eslint/require-await': 'off'
    }
  },
  banImports(
    ['src/{lib,core,client,browser}/**'],
    ['node:*', 'fastify*'],
    'This folder runs in browsers.'
  ),
  banImports(['src/store/**'], ['fastify*'], 'A store knows nothing of Fastify.')
)
