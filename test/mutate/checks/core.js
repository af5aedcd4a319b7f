export default {
  'core/extensions/headers.js': [
    { from: "isUpload ? ['content-type'] : []", to: '[]' },
    { from: 'idempotent && hasKey ? [KEY_HEADER] : []', to: '[]' },
    { from: 'valueOf(name) ?? []', to: "valueOf(name) ?? ''" }
  ],
  'core/proof/compare.js': [
    { from: 'i < SHA256_HEX_LENGTH', to: 'i < 63' },
    { from: 'left.length ^ right.length', to: '0' }
  ]
}
