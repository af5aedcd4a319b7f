import { runTraced } from './traced.js'

await runTraced('before', /^idempotency/)
