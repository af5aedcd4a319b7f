export default {
  'plugin/contexts/books/claims.js': [
    {
      rule: 'A context of a book is claimed once on a three-operation store.',
      from: 'const isClear = !hasBit(next, bit)',
      to: 'const isClear = true'
    }
  ],
  'plugin/contexts/books/index.js': [
    {
      rule: "A book's context serves only its own target.",
      from: 'this.id.endsWith(target.fingerprint)',
      to: 'true'
    },
    {
      rule: 'A refusal asks the store about a cached context.',
      from: 'if (this.isConfirmed)',
      to: 'if (true)'
    }
  ],
  'plugin/contexts/books/record.js': [
    {
      rule: "A context's number has one spelling.",
      from: 'readDecimal(id, NUMBER_AT, end)',
      to: 'Number(id.slice(NUMBER_AT, end))'
    },
    { rule: "A context's number lies within its book.", from: '|| number >= BOOK_SIZE', to: '' }
  ],
  'plugin/contexts/index.js': [
    {
      rule: 'Voiding uses the context up.',
      from: "(await context.spend()) === true ? 'unused' : 'used'",
      to: "'unused'"
    }
  ],
  'plugin/contexts/target.js': [
    {
      rule: 'Under rewriteUrl only the exact spelling passes.',
      from: 'mayBeRewritten(request)',
      to: 'false'
    },
    {
      rule: "A target's meaning covers its binding.",
      from: '[binding, segments,',
      to: '[segments,'
    },
    {
      rule: "A target's meaning covers its path's segments.",
      from: 'binding, segments,',
      to: 'binding,'
    },
    { rule: "A target's meaning covers its parameters.", from: 'pairs, params,', to: 'pairs,' },
    { rule: "A target's meaning covers its parsed query.", from: 'params, query]', to: 'params]' }
  ],
  'plugin/contexts/target-cache.js': [
    {
      rule: 'A cached target serves only its own method.',
      from: '&& last.method === method',
      to: ''
    }
  ],
  'plugin/issuing/issuer.js': [
    { rule: 'A context names its owner.', from: 'owner && { owner }', to: '{}' }
  ],
  'plugin/issuing/asked-target.js': [
    {
      rule: 'A target whose route is unsure is pinned by its spelling.',
      from: 'hints.mayRouteElsewhere(method, candidate, found?.params)',
      to: 'false'
    }
  ]
}
