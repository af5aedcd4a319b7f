import { runTraced } from './traced.js'

await runTraced('before', /^outcomes(?!\/judge)/)
