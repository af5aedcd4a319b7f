import type { Contexts } from '../contexts/index.js'
import type { TargetCache } from '../contexts/target-cache.js'
import type { Reporter } from '../errors/report.js'
import type { InFlightCounter } from '../outcomes/in-flight.js'
import type { Routes } from '../routes/index.js'
import type { Settings } from '../settings.js'

/** What all the requests of one registration of the plugin share. */
export interface Services {
  readonly settings: Settings
  readonly routes: Routes
  readonly contexts: Contexts
  readonly targets: TargetCache
  readonly inFlight: InFlightCounter
  readonly reporter: Reporter
}
