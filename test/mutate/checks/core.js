export default {
  'core/extensions/headers.js': [
    {
      rule: 'The proof of an upload covers its content type, which holds the boundary.',
      from: 'if (isUpload)',
      to: 'if (false)'
    },
    {
      rule: 'The proof of an idempotent call covers its key.',
      from: 'if (idempotent && hasKey)',
      to: 'if (false)'
    },
    {
      rule: 'An absent header is signed differently from an empty one.',
      from: 'isAbsent ? name :',
      to: 'isAbsent ? `${name}:` :'
    }
  ],
  'core/proof/compare.js': [
    {
      rule: 'Digests are compared to their last digit.',
      from: 'i < SHA256_HEX_LENGTH',
      to: 'i < 63'
    },
    {
      rule: 'Inputs of different lengths are unequal, even if zeros pad them alike.',
      from: 'left.length ^ right.length',
      to: '0'
    }
  ]
}
