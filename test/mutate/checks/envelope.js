export default { 'envelope/verifier.js': [{ from: ', validForMs + 1000', to: '' }] }
