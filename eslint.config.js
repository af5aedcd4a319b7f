import js from '@eslint/js'
import globals from 'globals'
import ts from 'typescript-eslint'
import { layout } from './test/support/layout-rule.js'

const shared = ['lib', 'core', 'store', 'guard']
const MAY_IMPORT = {
  lib: [],
  core: ['lib'],
  client: ['lib', 'core'],
  store: ['lib', 'core'],
  guard: shared,
  plugin: shared,
  envelope: shared,
  hashback: shared,
  'hashback/server': [...shared, 'hashback'],
  'hashback/caller': [...shared, 'hashback'],
  'hashback/index.ts': ['hashback', 'hashback/server', 'hashback/caller'],
  browser: ['client'],
  cli: ['lib', 'core', 'client'],
  openapi: [...shared, 'plugin'],
  testing: [...shared, 'client', 'plugin'],
  'index.ts': [...shared, 'plugin']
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
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { local: { rules: { layout } } },
    rules: {
      'local/layout': ['error', MAY_IMPORT],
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
