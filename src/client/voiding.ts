// What voiding a try's context tells about whether that try has run. A refusal alone cannot tell,
// since something on the way may have sent the request twice, and the other copy may have got
// through.
//
//   The server says          Age of the context   isProvenUnused   mayHaveRun
//   'unused'                 any                  yes              no
//   'used'                   any                  no               yes
//   'unknown', or nothing    may be forgotten     no               yes
//   'unknown', or nothing    too young for that   no               no
//
// In the last row there is neither proof nor suspicion: the store has no record of a context that
// it cannot have let expire, as after a restart, or the server is too old to void. That is too
// little to raise doubt about a refused try, or no call would outlive a restart. It is also too
// little to lift doubt that exists already, such as that of a lost answer.
import type { CallStanding } from '../core/extensions/resume.js'
import type { Voided } from '../core/wire.js'

/** Whether the server has vouched that a try never ran. Only this lifts doubt about the try. */
export function isProvenUnused(voided: Voided | undefined): boolean {
  return voided === 'unused'
}

/** Whether the server has a call under the key, be it from this try or from another. */
export function holdsKey(standing: CallStanding | undefined): boolean {
  return standing === 'held' || standing === 'done'
}

/** Whether there is reason to think that a refused try has run after all. This raises doubt. */
export function mayHaveRun(voided: Voided | undefined, mayBeForgotten: boolean): boolean {
  if (isProvenUnused(voided)) return false
  return voided === 'used' || mayBeForgotten
}
