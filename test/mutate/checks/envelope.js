export default {
  'envelope/verifier.js': [
    {
      rule: 'A nonce is remembered for as long as its envelope stays valid.',
      from: ', validForMs + 1000',
      to: ''
    }
  ]
}
