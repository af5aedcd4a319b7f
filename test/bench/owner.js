/** Runs `work` with an owner for the tests' helpers, and then stops whatever they have started. */
export async function owning(work) {
  const cleanUps = []
  try {
    return await work({ teardown: step => cleanUps.push(step) })
  } finally {
    for (const step of cleanUps.reverse()) await step()
  }
}
