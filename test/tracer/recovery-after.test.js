import { runTraced } from './traced.js'

await runTraced('after', /^recovery\/(?:recover|woken)/)
