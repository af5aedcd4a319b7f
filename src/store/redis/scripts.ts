// Each is sent whole: it is short, and there is then no script cache to lose in a flush or a failover.
// Each answers 1 if it wrote, and 0 if the value stood in the way.

export const NO_KEY = '2'
export const NO_DIGIT = '3'

/** Unlike a read, a script is always routed to the primary. */
export const NOTHING = 'return 0'

const IF_EXPECTED = "if redis.call('GET',KEYS[1])~=ARGV[1] then return 0 end"

export const SWAP = `${IF_EXPECTED} redis.call('SET',KEYS[1],ARGV[2],'KEEPTTL') return 1`

export const DROP_IF = `${IF_EXPECTED} return redis.call('DEL',KEYS[1])`

/** Takes the number of digits that follow the bit's own, and the bit's worth in that digit. */
export const CLAIM_BIT = [
  `local v=redis.call('GET',KEYS[1]) if not v then return ${NO_KEY} end`,
  'local at,worth=#v-ARGV[1],tonumber(ARGV[2])',
  `local digit=at>0 and v:sub(at,at):match('[0-9a-f]') if not digit then return ${NO_DIGIT} end`,
  'digit=tonumber(digit,16) if digit%(2*worth)>=worth then return 0 end',
  "redis.call('SETRANGE',KEYS[1],at-1,string.format('%x',digit+worth)) return 1"
].join(' ')
