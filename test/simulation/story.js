/** Runs `work`, and gives the record. If it fails, its error gets the story of what happened. */
export async function withStory(record, work) {
  try {
    await work()
  } catch (error) {
    error.message += `\n${record.story}`
    throw error
  }
  return record
}
