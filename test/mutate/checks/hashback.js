export default {
  'hashback/caller/challenge.js': [
    {
      rule: 'The caller takes a token URL only on the origin that it called.',
      from: 'url.origin === requested.origin',
      to: 'true'
    }
  ],
  'hashback/caller/fetch.js': [
    {
      rule: 'The caller does not answer a challenge that came after a redirect.',
      from: '|| response.redirected',
      to: ''
    },
    {
      rule: 'A token that was asked for with other parameters is not cached.',
      from: '&& asksOnlyForTiming(request.url, tokenUrl)',
      to: ''
    }
  ],
  'hashback/claim.js': [
    {
      rule: "A claim's Host may not be in the xn-- form.",
      from: '|| isPunycode(Host)',
      to: ''
    }
  ],
  'hashback/encoding.js': [
    {
      rule: 'Only standard base64 is taken.',
      from: "bytes.toString('base64') === text",
      to: 'true'
    }
  ],
  'hashback/ownership.js': [
    {
      rule: 'A URL holds no space, control character, fragment or backslash.',
      from: 'FORBIDDEN_ANYWHERE.test(text)',
      to: 'false'
    },
    {
      rule: "A URL's path holds no encoded slash.",
      from: 'ENCODED_SLASH.test(path)',
      to: 'false'
    },
    {
      rule: "A URL's path holds no dot segment.",
      from: 'DOT_SEGMENT.test(path)',
      to: 'false'
    },
    {
      rule: 'A query value holds no path traversal.',
      from: '!hasPathTraversal(value)',
      to: 'true'
    },
    {
      rule: "What follows a caller's prefix holds no separator or second escape.",
      from: '|| !PLAIN_VALUE.test(value)',
      to: ''
    },
    {
      rule: 'A caller owns only the URLs that stay inside its prefix.',
      from: 'return staysInside',
      to: 'return true'
    }
  ],
  'hashback/server/exchange.js': [
    {
      rule: 'The marker of an Unus lasts for as long as its claim is acceptable.',
      from: '(2 * clockSkewSeconds + 2)',
      to: 'clockSkewSeconds'
    }
  ],
  'hashback/server/fetch-hash.js': [
    {
      rule: "The caller's certificate is verified.",
      from: 'rejectUnauthorized: true',
      to: 'rejectUnauthorized: false'
    },
    {
      rule: 'A name that leads to a private address is not fetched.',
      from: ': lookupPublic',
      to: ': undefined'
    },
    {
      rule: 'No more of a body is read than a hash needs.',
      from: 'text.length > MAX_BODY_BYTES',
      to: 'false'
    }
  ],
  'hashback/server/tokens.js': [
    {
      rule: 'An expired token is refused, even if the store still has it.',
      from: 'hasExpired ||',
      to: ''
    },
    {
      rule: "A token for another server's host is refused.",
      from: '|| isForOtherHost',
      to: ''
    },
    {
      rule: 'A token ends when its caller is taken off the map.',
      from: '|| !isCaller(caller)',
      to: ''
    }
  ]
}
