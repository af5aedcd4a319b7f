export default {
  'guard/body-tap.js': [
    { from: '!isUtf8(bytes)', to: 'false' },
    { from: 'stream.readableDidRead', to: 'false' }
  ],
  'guard/bypass.js': [
    { from: 'publishBypassed(event);', to: '' },
    { from: 'logged.has(name)', to: 'true' }
  ],
  'guard/reach.js': [{ from: 'isCovered(this) ||', to: 'true ||' }],
  'guard/refusal.js': [
    { from: ".split('\\n').filter(line => line.startsWith(' at '))", to: ', cause.message' }
  ]
}
