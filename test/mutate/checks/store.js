export default {
  'store/errors.js': [
    { from: "${kind ?? 'unknown error'}", to: '${message} ${JSON.stringify(error.command)}' }
  ],
  'store/memory/answer-pool.js': [
    { from: 'Math.max(Buffer.byteLength(value), MAX_ANSWER_LENGTH)', to: 'value.length' }
  ],
  'store/memory/index.js': [
    {
      from: 'next, Date.now()); const slot = this.find(key, Date.now()); if (slot === NO_SLOT || this.table.valueAt(slot) !== expected)',
      to: 'next, Date.now()); const slot = this.find(key, Date.now()); if (slot === NO_SLOT)'
    },
    { from: 'queue.expiryOf(slot) > now', to: 'true' }
  ],
  'store/redis/cluster.js': [{ from: "['asking']", to: "['ping']" }],
  'store/redis/index.js': [{ from: 'this.timeoutMs);', to: '20000);' }],
  'store/redis/ioredis.js': [{ from: 'index !== replies.length', to: 'false' }]
}
