export default {
  'plugin/errors/enforce.js': [
    { rule: 'Only exactly false turns enforcement off.', from: 'answer !== false', to: 'answer' },
    {
      rule: 'A call with a key is always enforced.',
      from: 'headers[KEY_HEADER] !== undefined',
      to: 'false'
    },
    {
      rule: 'An enforce function that throws refuses.',
      from: 'return true; });',
      to: 'return false; });'
    }
  ],
  'plugin/errors/waive.js': [
    {
      rule: 'Only checks that do not guard the key are waived.',
      from: '!(error instanceof AshError) || !WAIVABLE.includes(error.code)',
      to: 'false'
    }
  ],
  'plugin/pipeline/hooks.js': [
    {
      rule: 'A preflight does not reach the handler.',
      from: "stage.name === 'preflight'",
      to: 'false'
    },
    {
      rule: 'A protected not-found handler is not reached unchecked.',
      from: 'request.is404 && refuseHandedOn(request, reply, services, next)',
      to: 'false'
    }
  ],
  'plugin/pipeline/identify.js': [
    {
      rule: 'Only a route for preflights lets one through.',
      from: 'route.answersPreflight ?',
      to: 'true ?'
    },
    { rule: 'A request with a body is no preflight.', from: '|| Number(length) > 0', to: '' }
  ],
  'plugin/pipeline/admit.js': [
    {
      rule: 'An expired context is refused before the body is read.',
      from: 'checkExpiry(context, now);',
      to: ''
    },
    {
      rule: 'Exact bytes are verified before their parser runs.',
      from: 'state.route.policy.bytes ?',
      to: 'false ?'
    }
  ],
  'plugin/pipeline/verify.js': [
    {
      rule: 'The handler gets the spelling that was signed.',
      from: 'respell(body, received, merged, route);',
      to: ''
    },
    {
      rule: 'Exact bytes must not be decoded with loss.',
      from: 'checkDecoding(request, proven.bytes);',
      to: ''
    },
    {
      rule: "An upload's proof is checked.",
      from: "checkWholeBody(admission, { kind: 'bytes', bytes }, policy)",
      to: '{}'
    },
    {
      rule: "An empty upload's proof is checked.",
      from: "checkWholeBody({ ...admission, headersHash }, { kind: 'none' }, policy)",
      to: '{}'
    },
    {
      rule: 'The proof of exact bytes is checked.',
      from: "checkWholeBody(admitted.admission, { kind: 'bytes', bytes }, route.policy)",
      to: '{}'
    }
  ],
  'plugin/pipeline/commit.js': [
    {
      rule: 'Ajv must not create a field that was signed as absent.',
      from: 'checkStillAbsent(request.body, from.underNull);',
      to: ''
    },
    {
      rule: 'No shared cache keeps an answer.',
      from: "setHeader(reply, 'cache-control', 'private, no-cache');",
      to: ';'
    }
  ],
  'plugin/pipeline/claim.js': [
    {
      rule: 'A context can expire while its body arrives.',
      from: 'now > context.expiresAtMs',
      to: 'false'
    },
    {
      rule: '"Used" outranks "expired".',
      from: 'services.contexts.find(headers.contextId, true)',
      to: 'undefined'
    }
  ],
  'plugin/pipeline/claim-call.js': [
    {
      rule: 'Only a route that asks for it recovers.',
      from: 'recover && call.mayRecover(record)',
      to: 'call.mayRecover(record)'
    },
    {
      rule: 'A first try uses its context up.',
      from: 'andThen(spendContext(state, admission), () => counted)',
      to: 'counted'
    },
    {
      rule: 'A repeat uses its context up.',
      from: 'await spendContext(state, admission); if (!(await call',
      to: 'if (!(await call'
    }
  ],
  'plugin/pipeline/internals/own-hooks.js': [
    {
      rule: "Another copy's hooks are not taken off.",
      from: 'lists?.onRequest?.filter(isOurs).length !== 1',
      to: 'false'
    },
    {
      rule: 'A route with other hooks is watched for bypasses.',
      from: '&& !hasOtherHooks(lists)',
      to: ''
    }
  ],
  'plugin/proofs/headers.js': [
    {
      rule: 'A signed header is sent once.',
      from: 'timesSent(name, rawHeaders) > 1',
      to: 'false'
    },
    {
      rule: 'A signed header is not named in Connection.',
      from: 'isDroppedByProxy(name, String(headers.connection))',
      to: 'false'
    }
  ],
  'plugin/proofs/scope.js': [
    { rule: 'Unsigned fields are limited in depth.', from: 'checkNesting(body);', to: '' }
  ]
}
