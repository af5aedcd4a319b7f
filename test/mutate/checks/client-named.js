export default {
  'client/named/kept-request.js': [
    { rule: 'A signed credential is not stored.', from: '!CREDENTIAL.test(name)', to: 'true' },
    {
      rule: 'Only plain and signed headers are stored.',
      from: 'filter(([name]) => keptNames.includes(name))',
      to: 'filter(() => true)'
    }
  ],
  'client/idempotency/choose-key.js': [
    {
      rule: "A step's stored key shows no signed header.",
      from: 'identity && sha256(identity)',
      to: 'identity'
    }
  ],
  'client/named/record.js': [
    {
      rule: 'A spoilt record counts as none.',
      from: '|| hash !== sha256(JSON.stringify(flow))',
      to: ''
    }
  ],
  'client/named/moves.js': [
    {
      rule: 'A late answer does not take the place back.',
      from: 'record.position.link === atCall.link',
      to: 'true'
    },
    {
      rule: 'A repeat of the opening call does not take the place back.',
      from: 'if (record.opener?.name === name)',
      to: 'if (false)'
    }
  ],
  'client/named/named-call.js': [
    {
      rule: 'A late answer does not undo clear().',
      from: 'stored === undefined && this.#hasSeenRecord',
      to: 'false'
    },
    {
      rule: 'An earlier try that may have run forbids a first run.',
      from: 'kept.mayHaveRun || mayLastHaveRun',
      to: 'kept.mayHaveRun'
    },
    {
      rule: 'A key that was seen held forbids a first run on the next page.',
      from: '|| holdsKey(signing.resumed?.call)',
      to: ''
    }
  ],
  'client/named/repeat.js': [
    {
      rule: 'A first run needs the last try to be proven unused.',
      from: 'isProvenUnused(voided) &&',
      to: ''
    },
    {
      rule: 'A key that was seen held forbids a first run.',
      from: '&& !holdsKey(standing)',
      to: ''
    },
    {
      rule: "A first run needs all of the call's own headers.",
      from: '&& kept.withheld.every(name => name in headers)',
      to: ''
    },
    {
      rule: 'Against an older server, only a recent call is repeated.',
      from: 'context.issued_at - kept.sentAt <= client.config.retrySeconds',
      to: 'true'
    },
    {
      rule: "Against an older server, another user's call is not repeated.",
      from: 'context.owner === kept.owner',
      to: 'true'
    }
  ]
}
