// The last step of `npm run build`: makes classic scripts of what tsc has put in dist/browser.
import { build } from 'esbuild'

await build({
  entryPoints: {
    'client.min': 'dist/browser/index.js',
    'swagger-ui.min': 'dist/browser/swagger-ui.js'
  },
  outdir: 'dist/browser',
  bundle: true,
  minify: true,
  format: 'iife',
  platform: 'browser',
  target: 'es2022'
})
