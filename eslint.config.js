import js from '@eslint/js'
import globals from 'globals'
import ts from 'typescript-eslint'

const banImports = (files, group, message) => ({
  files,
  ignores: ['src/core/hash-node.ts'],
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
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // An async plugin function is how Fastify turns a thrown error into a failed start.
      '@typescript-eslint/require-await': 'off'
    }
  },
  banImports(['src/core/**'], ['../*', 'node:*', 'fastify*'], 'core runs in browsers and stands alone.'),
  banImports(['src/client/**'], ['../*', '!../core', 'node:*', 'fastify*'], 'client imports core only.'),
  banImports(['src/store/**'], ['../*', '!../core', 'fastify*'], 'store imports core only.'),
  banImports(
    ['src/{guard,plugin,hashback,envelope}/**'],
    ['../plugin', '../hashback', '../envelope'],
    'The three protocols do not import one another.'
  )
)
