// The store's Lua scripts. Each is sent whole: it is short, and there is then no script cache to
// lose in a flush or a failover. So their explanations stay out here, and are not sent with them.
// A script answers 1 if it wrote, and 0 if the stored value stood in the way.

/** The reply of `CLAIM_BIT` when the key does not exist. */
export const NO_KEY = '2'
/** The reply of `CLAIM_BIT` when the value has no hex digit where the bit should be. */
export const NO_DIGIT = '3'

/** Does nothing. It serves as a probe, since a script, unlike a read, always goes to a primary. */
export const NO_OP = 'return 0'

/** `Store.swap`. ARGV[1] is the expected value, and ARGV[2] the next. */
export const SWAP = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'KEEPTTL')
return 1`

/** `Store.dropIf`. ARGV[1] is the expected value. */
export const DROP_IF = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
return redis.call('DEL', KEYS[1])`

/**
 * `Store.claimBit`. ARGV[1] is the number of digits that follow the bit's own digit, and ARGV[2] is
 * the bit's mask in that digit: 1, 2, 4 or 8. Lua counts positions from 1, and SETRANGE from 0.
 */
export const CLAIM_BIT = `
local value = redis.call('GET', KEYS[1])
if not value then return ${NO_KEY} end

local at = #value - ARGV[1]
local char = at > 0 and value:sub(at, at):match('[0-9a-f]')
if not char then return ${NO_DIGIT} end

local digit = tonumber(char, 16)
local mask = tonumber(ARGV[2])
local isSet = digit % (2 * mask) >= mask
if isSet then return 0 end

redis.call('SETRANGE', KEYS[1], at - 1, string.format('%x', digit + mask))
return 1`
