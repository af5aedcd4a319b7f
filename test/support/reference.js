// Runs one line of reference-cases.jsonl. It has no imports, so that a browser can run it too.
export function runCase(core, c) {
  const operations = {
    json: () => core.canonicalizeJson(c.input),
    query: () => core.canonicalizeQuery(c.input),
    binding: () =>
      core.normalizeBinding(c.method, c.url.split('?')[0], c.url.split('?').slice(1).join('?')),
    extract: () => core.canonicalizeValue(core.extractScopedFields(JSON.parse(c.input), c.scope)),
    scope_hash: () => core.hashScope(c.scope),
    build() {
      const binding = core.normalizeBinding(c.method, c.path, c.query)
      const secret = core.deriveClientSecret(c.nonce, c.context_id, binding)
      const bodyHash = core.hashBody(c.body && core.canonicalizeJson(c.body))
      const {
        proof,
        scopeHash = '',
        chainHash = ''
      } = c.previous_proof
        ? core.buildProofUnified(secret, c.timestamp, binding, c.body, c.scope, c.previous_proof)
        : c.scope.length > 0
          ? core.buildProofScoped(secret, c.timestamp, binding, c.body, c.scope)
          : { proof: core.buildProof(secret, c.timestamp, binding, bodyHash) }
      return { binding, body_hash: bodyHash, chain_hash: chainHash, proof, scope_hash: scopeHash }
    }
  }
  try {
    return { expected: operations[c.op]() }
  } catch (error) {
    return { error: error.code }
  }
}

export const outcomeOf = c => (c.error ? { error: c.error } : { expected: c.expected })
