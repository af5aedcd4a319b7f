import { runTraced } from './traced.js'

await runTraced('before', /^recovery\/(?:recover|woken)/)
