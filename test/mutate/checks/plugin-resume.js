export default {
  'core/extensions/resume.js': [
    {
      rule: "A flow's secret is not the proof that voids its context.",
      from: "hmacSha256(clientSecret, 'flow')",
      to: "hmacSha256(clientSecret, 'void')"
    },
    {
      rule: "A flow's id does not show its secret.",
      from: 'sha256(flowSecret).slice(0, 32)',
      to: 'flowSecret.slice(0, 32)'
    },
    { rule: 'A key does not show its seed.', from: 'sha256(`key|${seed}`)', to: 'seed' }
  ],
  'plugin/issuing/resume.js': [
    { rule: 'A try hands its count of declines on.', from: 'earlier?.declines ??', to: '' },
    {
      rule: 'A question holds 16 secrets at most.',
      from: '&& secrets.length <= MAX_FLOW_SECRETS',
      to: ''
    },
    { rule: 'A secret is a digest.', from: '!secrets.every(isDigest)', to: 'false' },
    { rule: 'A link in a question is a digest.', from: '[link, seed]', to: '[seed]' },
    { rule: 'A seed in a question is a digest.', from: '[link, seed]', to: '[link]' },
    {
      rule: 'A seed serves only for the flow that its key has opened.',
      from: 'flow?.id === flowId',
      to: 'flow'
    },
    { rule: "The seed of a later step's key does not serve.", from: '&& flow.step === 1', to: '' },
    { rule: "A call's owner is text.", from: '&& isOptionalText(call.owner)', to: '' },
    { rule: 'A key in a question is well-formed.', from: 'parseKey(call.key)', to: 'call.key' },
    {
      rule: "Another user's call is not looked up.",
      from: "!isOwn && owner !== ''",
      to: 'false'
    },
    {
      rule: "A guest's call passes only to a user who has its flow's secret.",
      from: '&& flowIds.includes(record.flow.id)',
      to: ''
    },
    {
      rule: "A guest's call passes to a user only on a route with fromGuest.",
      from: '|| !steps.takesGuests(String(record.route))',
      to: ''
    },
    {
      rule: 'Only its own subject is told where a flow stands.',
      from: 'record.subject !== subject && !mayPass',
      to: 'false'
    },
    {
      rule: "Only a guest's flow passes to a user.",
      from: "record.subject === '' &&",
      to: ''
    },
    {
      rule: "A guest's flow passes to a user only beside a step with fromGuest.",
      from: '&& steps.mayPassToUser(route)',
      to: ''
    },
    {
      rule: 'A flow whose newest link is claimed is pending.',
      from: 'pending: claim !== undefined',
      to: 'pending: false'
    },
    {
      rule: 'The link that a done call has left unstored is stored.',
      from: "holder?.record.state === 'done'",
      to: 'false'
    }
  ],
  'plugin/issuing/answer.js': [
    {
      rule: 'A call that holds its key gets a context that can only repeat it.',
      from: '{ hash: repeatable }',
      to: 'undefined'
    },
    {
      rule: 'A call that may have its first run gets a context that counts its declines.',
      from: '? firstRun',
      to: '? undefined'
    }
  ],
  'plugin/routes/flow-steps.js': [
    {
      rule: 'Only a step with fromGuest takes guests.',
      from: '!policy?.fromGuest',
      to: '!policy'
    }
  ],
  'plugin/pipeline/claim-call.js': [
    {
      rule: 'A context for a repeat never starts a call.',
      from: 'resumed !== undefined && resumed.declines === undefined',
      to: 'false'
    },
    {
      rule: 'A context for a repeat serves one call.',
      from: 'resumed.hash !== call.slot.hash',
      to: 'false'
    },
    {
      rule: "A user repeats a guest's call only on a route with fromGuest.",
      from: '&& route.policy.fromGuest',
      to: ''
    },
    {
      rule: "A user's own call is not taken for a guest's.",
      from: "&& resumed.hash === hashCall('', asked.key)",
      to: ''
    }
  ],
  'plugin/pipeline/commit.js': [
    {
      rule: 'A context for a repeat serves no request without a key.',
      from: 'callResumedBy(headers.contextId) !== undefined',
      to: 'false'
    }
  ],
  'plugin/idempotency/call.js': [
    {
      rule: 'An alias makes a repeat only of a call at the same place.',
      from: 'own === holders || own === holder.link',
      to: 'true'
    }
  ],
  'plugin/idempotency/overruled.js': [
    {
      rule: 'An overruled run does not replay a redirect, which would lack its alias.',
      from: '&& !hidesLink(holder)',
      to: ''
    }
  ],
  'plugin/flows/order.js': [
    {
      rule: "A request that carries its nonce does not give its flow's secret away.",
      from: "headers['x-ash-nonce'] !== undefined",
      to: 'false'
    },
    {
      rule: 'A claimed link is not followed again.',
      from: 'if (claim !== undefined)',
      to: 'if (false)'
    },
    {
      rule: "A 474 does not name a step of another subject's.",
      from: '|| !link.allowedOwners.includes(newest.record.subject)',
      to: ''
    },
    {
      rule: 'The loser of a race is told that a step is pending.',
      from: 'newest === link ||',
      to: ''
    },
    {
      rule: 'A stale tab is told that a step is pending.',
      from: '|| newest.claim !== undefined',
      to: ''
    }
  ],
  'plugin/flows/standing.js': [
    {
      rule: 'A link counts only with the secret of its own flow.',
      from: 'known?.record?.flowId === flowId',
      to: 'true'
    }
  ],
  'plugin/flows/head.js': [
    {
      rule: 'A head never goes back.',
      from: '|| readHead(value).step >= head.step',
      to: ''
    },
    {
      rule: 'A head goes back if its link is not stored.',
      from: "after !== '' && attempt(swap,",
      to: 'false && attempt(swap,'
    },
    {
      rule: 'Of several heads, the furthest counts.',
      from: '.sort((a, b) => a.step - b.step)',
      to: ''
    }
  ]
}
