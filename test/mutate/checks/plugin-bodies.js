export default {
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
