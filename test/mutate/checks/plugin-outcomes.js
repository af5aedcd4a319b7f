export default {
  'plugin/outcomes/judge.js': [
    {
      rule: 'The first answer and the final status must agree.',
      from: 'seen.firstAnswerSucceeded !== succeeded',
      to: 'false'
    },
    { rule: 'An answer before the handler is a failure.', from: '!seen.hasWorkBegun', to: 'false' },
    { rule: 'Declared doubt is doubt.', from: 'seen.isDoubtDeclared ||', to: '' }
  ],
  'plugin/outcomes/response-observer.js': [
    {
      rule: "A handler's timeout is not its answer.",
      from: "=== 'FST_ERR_HANDLER_TIMEOUT'",
      to: '=== 0'
    },
    {
      rule: 'The judge learns whether the handler has started.',
      from: 'this.hasStarted || this.proxy?.isUsed === true',
      to: 'true'
    },
    {
      rule: 'The judge learns of the first answer.',
      from: 'this.first?.succeeded,',
      to: 'status < 400,'
    },
    {
      rule: 'The judge learns of declared doubt.',
      from: 'isDoubtDeclared: this.isDoubtDeclared',
      to: 'isDoubtDeclared: false'
    },
    {
      rule: 'A handler does not start after an answer.',
      from: 'this.first !== undefined || this.outcome !== undefined',
      to: 'false'
    },
    {
      rule: 'An error can declare doubt.',
      from: 'this.isDoubtDeclared ||= errorDeclaresDoubt(error);',
      to: ''
    },
    { rule: 'A wait for the reply is not an empty answer.', from: 'this.watchThen();', to: '' }
  ],
  'plugin/outcomes/internals/hold-answer.js': [
    { rule: 'A held answer counts as sent.', from: 'if (releases.has(this))', to: 'if (false)' },
    { rule: 'A held answer keeps its status.', from: 'reply.raw.statusCode = statusCode;', to: '' }
  ],
  'plugin/outcomes/late-answer.js': [
    {
      rule: 'After a timeout only a 4xx is a failure.',
      from: 'isClientError(status) ?',
      to: 'true ?'
    }
  ],
  'plugin/outcomes/internals/proxy-watch.js': [
    { rule: 'A doubtful try makes any later error doubt.', from: 'this.hasDoubtfulTry ||', to: '' },
    {
      rule: 'A 5xx is a failure if no request reached the service.',
      from: 'this.unsent < this.forwards',
      to: 'true'
    }
  ],
  'plugin/outcomes/in-flight.js': [
    { rule: 'close() waits for calls and steps.', from: 'this.running.size > 0', to: 'false' }
  ],
  'plugin/flows/order.js': [
    {
      rule: "A guest's flow is continued only with fromGuest.",
      from: 'policy.fromGuest ?',
      to: 'true ?'
    },
    {
      rule: 'Only its owner learns that a link was followed.',
      from: 'allowedOwners.map(writeOwner).includes(owner)',
      to: 'true'
    }
  ],
  'plugin/idempotency/interceptors.js': [
    { rule: 'Cookies are not kept.', from: '!NEVER_KEPT.test(name) &&', to: '' }
  ],
  'plugin/idempotency/call.js': [
    { rule: 'Copies of a try have different marks.', from: 'mark: newMark()', to: "mark: ''" }
  ],
  'plugin/idempotency/key.js': [
    { rule: 'A repeat must have the same body.', from: '|${bodyHash}', to: '' }
  ],
  'plugin/idempotency/keyless.js': [
    {
      rule: 'A client with a book is told to send a key.',
      from: 'parseBookContextId(contextId) !== undefined',
      to: 'false'
    }
  ],
  'plugin/idempotency/record.js': [
    { rule: 'A key belongs to one subject.', from: '${subject}|${key}', to: '${key}' }
  ]
}
