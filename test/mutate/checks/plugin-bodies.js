export default {
  'plugin/bodies/internals/stream-readers.js': [
    {
      rule: 'No parser reads a body before its proof is checked.',
      from: "raw.off('data', reader);",
      to: ';'
    }
  ],
  'plugin/bodies/request-body.js': [
    {
      rule: "A held body keeps to the route's limit.",
      from: 'Math.min(this.request.routeOptions.bodyLimit, MAX_PAYLOAD_SIZE)',
      to: 'MAX_PAYLOAD_SIZE'
    }
  ],
  'plugin/bodies/respell.js': [
    {
      rule: 'A signed -0 reaches the handler as 0.',
      from: 'isSigned && Object.is(value, -0)',
      to: 'false'
    }
  ],
  'plugin/bodies/json.js': [
    {
      rule: 'JSON that the handler gets unparsed declares no charset that would change it.',
      from: 'checkCharset(request, !NOT_ASCII.test(text));',
      to: ''
    },
    {
      rule: "A parser's string counts as a JSON string's value if the bytes show that it is.",
      from: 'parseJson(sentText) === body',
      to: 'false'
    }
  ],
  'plugin/routes/schema/probe.js': [
    {
      rule: 'A scope path that an opaque schema does not name is required.',
      from: 'OPAQUE in keywordsOf(node)',
      to: 'false'
    }
  ]
}
