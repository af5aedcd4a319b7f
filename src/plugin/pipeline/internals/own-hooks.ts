// Changes the lists of hooks in Fastify's record of a route, and leans on the names of bound
// functions. Our hooks go on every route, as `onRoute` misses some, and Fastify cannot remove a
// hook. So a route's first request takes off those that it has no use for. No check depends on
// that.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { ProtectedRoute } from '../../routes/index.js'
import type { Settings } from '../../settings.js'
import { routeRecordOf } from './route-record.js'

const BEFORE_HANDLER = ['onRequest', 'preParsing', 'preValidation', 'preHandler'] as const
const PHASES = [...BEFORE_HANDLER, 'onSend', 'onError', 'onResponse'] as const

type Phase = (typeof PHASES)[number]
type Hook = { name: string }
type Lists = Partial<Record<Phase, Hook[] | null>>

const NAME = 'fastify-ash'
// Fastify keeps bound copies, so only the name tells ours. A hook that a tracer has renamed stays.
const isOurs = (hook: Hook): boolean => hook.name === `bound ${NAME}`

export class OwnHooks {
  readonly add: FastifyInstance['addHook']
  private readonly hasSubjects: boolean
  private readonly seen = new WeakSet<object>()

  constructor(fastify: FastifyInstance, settings: Settings) {
    this.hasSubjects = settings.subject !== undefined
    this.add = (phase: string, hook: object) => {
      const named = Object.defineProperty(hook, 'name', { value: NAME })
      return fastify.addHook(phase as 'onRequest', named as () => void)
    }
  }

  /** `route` is `undefined` if the request's route is not protected. */
  trim(request: FastifyRequest, route: ProtectedRoute | undefined): void {
    const key = route ?? request.routeOptions.config
    if (this.seen.has(key)) return
    this.seen.add(key)

    const lists = routeRecordOf<Lists>(request)
    // With a second copy of this package on the route, the name would not say whose hook is whose.
    if (request.is404 || lists?.onRequest?.filter(isOurs).length !== 1) return

    if (route === undefined) {
      for (const phase of PHASES) removeOurs(lists, phase)
    } else if (!this.hasSubjects && !hasOtherHooks(lists)) {
      // Only another hook can answer before the commit, and only a subject can be known too late.
      removeOurs(lists, 'onResponse')
    }
  }
}

function hasOtherHooks(lists: Lists): boolean {
  return BEFORE_HANDLER.some(phase => lists[phase]?.some(hook => !isOurs(hook)))
}

function removeOurs(lists: Lists, phase: Phase): void {
  // The list is replaced, not changed, as a request may be going through it.
  const rest = lists[phase]?.filter(hook => !isOurs(hook))
  if (rest !== undefined) lists[phase] = rest.length === 0 ? null : rest
}
