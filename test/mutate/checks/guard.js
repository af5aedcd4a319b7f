export default {
  'guard/encoding.js': [
    { rule: 'A body that is not UTF-8 is refused.', from: '!isUtf8(bytes)', to: 'false' }
  ],
  'guard/body-tap.js': [
    {
      rule: 'A tap knows when it has missed the start of a body.',
      from: 'stream.readableDidRead',
      to: 'false'
    }
  ],
  'guard/bypass.js': [
    { rule: 'Every bypass is published.', from: 'publishBypassed(event);', to: '' },
    { rule: "A route's first bypass is logged.", from: 'loggedRoutes.has(name)', to: 'true' }
  ],
  'guard/reach.js': [
    {
      rule: "A route that asks for protection outside the plugin's scope is refused.",
      from: 'isCovered(this) ||',
      to: 'true ||'
    }
  ],
  'guard/refusal.js': [
    {
      rule: "The message of another package's error stays out of the log.",
      from: '[cause.name, ...frames]',
      to: '[cause.name, ...frames, cause.message]'
    }
  ]
}
