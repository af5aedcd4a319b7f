export default {
  'hashback/caller/challenge.js': [{ from: 'url.origin === requested.origin', to: 'true' }],
  'hashback/caller/fetch.js': [
    { from: '|| response.redirected', to: '' },
    { from: '&& asksOnlyForTiming(url, tokenUrl)', to: '' }
  ],
  'hashback/claim.js': [
    { from: "bytes.toString('base64') === text", to: 'true' },
    { from: '|| isPunycode(Host)', to: '' }
  ],
  'hashback/ownership.js': [
    { from: '|| NEVER.test(text)', to: '' },
    { from: 'ENCODED_SLASH.test(match[2]) ||', to: '' },
    { from: '!climbs(varying)', to: 'true' },
    { from: '|| DOT_SEGMENT.test(match[2])', to: '' },
    { from: 'return isOneValue', to: 'return true' }
  ],
  'hashback/server/exchange.js': [{ from: '(2 * clockSkewSeconds + 2)', to: 'clockSkewSeconds' }],
  'hashback/server/fetch-hash.js': [
    { from: 'rejectUnauthorized: true', to: 'rejectUnauthorized: false' },
    { from: ': lookupPublic', to: ': undefined' },
    { from: 'text.length > MAX_BYTES', to: 'false' }
  ],
  'hashback/server/tokens.js': [
    { from: 'unixSeconds() >= Number(expiresAt) ||', to: '' },
    { from: '|| !hosts.includes(host)', to: '' },
    { from: '|| !isCaller(caller)', to: '' }
  ]
}
