export default {
  'store/errors.js': [
    {
      rule: "A store's error never quotes the client's message or command.",
      from: "${kind ?? 'unknown error'}",
      to: '${message} ${JSON.stringify(error.command)}'
    }
  ],
  'store/memory/text-table.js': [
    {
      rule: 'A removed key is forgotten before its slot goes to another.',
      from: 'slot === this.lastSlot',
      to: 'false'
    }
  ],
  'store/memory/answer-pool.js': [
    {
      rule: 'A running call reserves room for the longest answer.',
      from: 'isReservation ? MAX_ANSWER_LENGTH : 0',
      to: '0'
    },
    {
      rule: 'A call keeps that room when it renews its lease.',
      from: 'isReservation = value.startsWith(RUNNING_CALL_START)',
      to: 'isReservation = false'
    }
  ],
  'store/memory/index.js': [
    {
      rule: 'A swap replaces only the expected value.',
      from: '|| this.table.valueAt(slot) !== expected) return false; const queue',
      to: ') return false; const queue'
    },
    {
      rule: 'An expired entry counts as absent.',
      from: 'queue.expiryOf(slot) > now',
      to: 'true'
    }
  ],
  'store/memory/limit.js': [
    {
      rule: 'The last tenth of a limit is kept from guests.',
      from: 'max - tenth',
      to: 'max'
    },
    {
      rule: 'What a handler has done is recorded in a full store.',
      from: 'record: Infinity',
      to: 'record: max'
    }
  ],
  'store/postgres/index.js': [
    {
      rule: "A key's claim that has waited past its time limit does not land.",
      from: '? this.timeoutMs : null',
      to: '? null : null'
    }
  ],
  'store/postgres/borrower.js': [
    {
      rule: 'An operation waits for an overdue statement on its key.',
      from: 'const before = this.overdue.get(key)',
      to: 'const before = undefined'
    },
    {
      rule: 'A connection is closed after a fault.',
      from: 'this.end(!isSound)',
      to: 'this.end(false)'
    }
  ],
  'store/postgres/statements.js': [
    {
      rule: 'An expired row counts as absent.',
      from: ' AND expires_at > clock_timestamp()',
      to: ''
    },
    {
      rule: 'An add takes over only an expired row.',
      from: 'WHERE entry.expires_at <= clock_timestamp()',
      to: ''
    },
    {
      rule: 'A bit is claimed only while it is clear.',
      from: '& $3::int = 0',
      to: '>= 0'
    },
    {
      rule: 'The sweep removes only expired rows.',
      from: 'WHERE expires_at <= now()',
      to: ''
    }
  ],
  'store/redis/cluster.js': [
    {
      rule: 'A command that follows an ASK redirection comes after ASKING.',
      from: "['asking']",
      to: "['ping']"
    }
  ],
  'store/redis/index.js': [
    {
      rule: 'An operation fails once timeoutMs has passed.',
      from: 'this.timeoutMs);',
      to: '20000);'
    }
  ],
  'store/redis/ioredis.js': [
    {
      rule: 'A write whose reply comes after that of its WAIT is not confirmed.',
      from: 'index !== replies.length',
      to: 'false'
    }
  ]
}
