import { today } from '../support/released.js'

/** The two ways in which a release meets today's version. `load` gives `{ client, server }`. */
export function pairsWith(release) {
  return [
    {
      name: `the client of ${release.name} with today's server`,
      skip: release.skip,
      load: async () => ({ client: await release.load(), server: today })
    },
    {
      name: `today's client with the server of ${release.name}`,
      skip: release.skip,
      load: async () => ({ client: today, server: await release.load() })
    }
  ]
}
