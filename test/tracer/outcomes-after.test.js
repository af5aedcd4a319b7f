import { runTraced } from './traced.js'

await runTraced('after', /^outcomes(?!\/judge)/)
