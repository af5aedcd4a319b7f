/** What a schema says about one scope path. */
export interface ProbeResult {
  /** How many of the path's steps the schema declares. */
  declared: number
  /** Whether the step after the declared ones cannot exist. */
  blocked: boolean
  /** The property names that the schema offers where the path is blocked. */
  names: string[]
  /** The positions of the steps that must be present once their parent is. */
  required: number[]
}

/** The result for a schema that declares so many steps, and does not rule the next one out. */
export function openAfter(declared: number, names: string[] = []): ProbeResult {
  return { declared, blocked: false, names, required: [] }
}

/** The result for a schema that declares so many steps, and rules the next one out. */
export function blockedAfter(declared: number, names: string[] = []): ProbeResult {
  return { declared, blocked: true, names, required: [] }
}

/** One member of an intersection is enough to declare a step, or to require it. */
export function combineAllOf(members: ProbeResult[]): ProbeResult {
  const required = members.flatMap(member => member.required)
  return { ...mergeFurthest(members), required }
}

/** One branch of a union is enough to allow a path, but all branches must require a step. */
export function combineAnyOf(branches: ProbeResult[]): ProbeResult {
  const openBranches = branches.filter(branch => !branch.blocked)
  const decidingBranches = openBranches.length > 0 ? openBranches : branches
  const required = branches[0].required.filter(position =>
    branches.every(branch => branch.required.includes(position))
  )
  return { ...mergeFurthest(decidingBranches), required }
}

/** Merges the results that declare the most steps, and ignores the others. */
function mergeFurthest(results: ProbeResult[]): Omit<ProbeResult, 'required'> {
  const declared = Math.max(...results.map(result => result.declared))
  const furthest = results.filter(result => result.declared === declared)
  return {
    declared,
    blocked: furthest.some(result => result.blocked),
    names: furthest.flatMap(result => result.names)
  }
}
