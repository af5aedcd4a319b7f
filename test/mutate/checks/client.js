export default {
  'client/contexts/context-provider.js': [
    {
      rule: 'A call with its own Authorization header does not use the cached contexts.',
      from: "headers.has('authorization') ||",
      to: ''
    },
    {
      rule: "One user's cached contexts do not serve the next user.",
      from: 'this.#userCache?.user !== user',
      to: '!this.#userCache'
    }
  ],
  'client/idempotency/idempotent-retry.js': [
    {
      rule: 'A key stays held for its user unless every try is proven unused.',
      from: '&& tries?.areProvenUnused',
      to: ''
    },
    {
      rule: "A call with the caller's own key may be a repeat.",
      from: "origin === 'caller' || isRestoredStep",
      to: 'isRestoredStep'
    },
    {
      rule: 'The next step of a restored flow may be a repeat.',
      from: 'this.#position?.isRestored === true',
      to: 'false'
    }
  ],
  'client/idempotency/outcome.js': [
    { rule: 'A 5xx leaves the outcome unknown.', from: 'status >= 500', to: 'false' },
    {
      rule: "A proxy's redirect does not settle a call.",
      from: '|| isForeignRedirect(response)',
      to: ''
    },
    {
      rule: "A hook's answer in the handler's place does not settle a call.",
      from: "isAnsweredByHook ? 'turned-away' : 'settled'",
      to: "'settled'"
    }
  ],
  'client/idempotency/repeat-decision.js': [
    {
      rule: 'A call in doubt is not tried again as another user.',
      from: 'owner !== triesInDoubt.owner',
      to: 'false'
    },
    {
      rule: "No try starts after the time limit by this machine's clock.",
      from: 'elapsedMs - LAST_TRIP_MS',
      to: '0'
    },
    {
      rule: "No try starts after the time limit by the server's clock.",
      from: '(elapsedServerSeconds - SERVER_SKEW_SECONDS) * 1000',
      to: '0'
    },
    {
      rule: 'A key that ended in doubt is not sent again as another user.',
      from: 'owner !== callInDoubt.owner',
      to: 'false'
    }
  ],
  'client/next-step.js': [
    {
      rule: 'A request that was only reported is not signed and sent again.',
      from: 'if (isReported)',
      to: 'if (isReported && isIdempotent && leavesCallOpen(answer))'
    },
    {
      rule: 'A request that was only reported is not repeated under its key.',
      from: 'if (isReported)',
      to: 'if (isReported && !(isIdempotent && leavesCallOpen(answer)))'
    },
    {
      rule: 'A call whose context turns out to be used resolves with 452.',
      from: "voided === 'used'",
      to: 'false'
    },
    {
      rule: 'A call with no key is not sent again if its refused try may have run.',
      from: "'report-used' : 'finish'",
      to: "'report-used' : 'send'"
    }
  ],
  'client/options.js': [
    {
      rule: 'The client follows no redirect, which would send a proof again.',
      from: "'manual'",
      to: "'follow'"
    }
  ],
  'client/perform.js': [
    {
      rule: 'A repeat gets a fresh context, so that it knows who sends it.',
      from: '|| !retry.isRepeat',
      to: '|| true'
    }
  ],
  'client/single-try.js': [
    {
      rule: 'An answer that comes after the store may have forgotten the context leaves doubt.',
      from: 'hints.idempotent && mayBeForgotten(signing)',
      to: 'false'
    }
  ],
  'client/cache-mode.js': [
    {
      rule: "A browser's cache does not answer a step, or add a signed header.",
      from: "{ ...init, cache: 'no-store' }",
      to: 'init'
    }
  ],
  'client/unmarked/decision.js': [
    {
      rule: 'An answer with no mark does not move a flow.',
      from: 'movesFlow && status < 400',
      to: 'false'
    },
    {
      rule: 'A page is a failure only if the server has run the try and freed its key.',
      from: "voided === 'used' ? 'failed' : 'unknown'",
      to: "'failed'"
    }
  ],
  'client/unsigned-fallback.js': [
    {
      rule: "A call with the caller's own key goes unsigned only where there is no context route.",
      from: 'isMissingNow && !mayKeepKeys',
      to: '!mayKeepKeys'
    },
    {
      rule: 'A step that may be idempotent does not go unsigned.',
      from: '!(mayHaveStepKey && mayKeepKeys)',
      to: 'true'
    }
  ],
  'client/verdict.js': [
    {
      rule: 'A response with a status below 400 is not taken for a refusal.',
      from: '&& responseStatus >= 400',
      to: ''
    }
  ]
}
