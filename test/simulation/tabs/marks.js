// How the shop learns, for the record alone, where a request comes from. Neither header is signed,
// so neither changes a call's key.

/** A flow keeps this header with its call, so a repeat by `resume()` names the same press. */
export const markPress = ({ id }) => ({ 'accept-language': `x-${id}` })
export const markResume = ({ id }) => ({ 'x-resume': String(id) })

export const readMarks = (headers, record) => ({
  press: record.presses[headers['accept-language'].slice('x-'.length)],
  resume: record.resumes[headers['x-resume']]
})
