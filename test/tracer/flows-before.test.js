import { runTraced } from './traced.js'

await runTraced('before', /^(?:flows|subjects)/)
