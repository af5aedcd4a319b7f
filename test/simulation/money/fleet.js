// Two processes behind a balancer, which passes over a frozen one and replaces a dead one.
import { random } from '../clock.js'
import { Process } from './process.js'

const SIZE = 2

/** `openApp(process)` starts the app in a process. */
export function openFleet(openApp, record, crashAt) {
  let started = 0

  function start() {
    const process = new Process(`process ${started++}`, record, crashAt)
    return { process, starting: openApp(process) }
  }

  let members = Array.from({ length: SIZE }, start)

  function pick() {
    members = members.map(member => (member.process.isDead ? start() : member))
    const running = members.filter(member => member.process.isRunning)
    const choices = running.length > 0 ? running : members
    return choices[Math.floor(random() * choices.length)]
  }

  /** Has some process do `work(app)`. Gives nothing if that process dies first. */
  function run(work) {
    const { process, starting } = pick()
    return process.serve(async () => work(await starting))
  }

  return { run, inject: request => run(app => app.inject(request)) }
}
