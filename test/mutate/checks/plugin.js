export default {
  'plugin/bodies/hold.js': [
    { from: "raw.off('data', reader);", to: ';' },
    { from: 'Math.min(routeOptions.bodyLimit, MAX_PAYLOAD_SIZE)', to: 'MAX_PAYLOAD_SIZE' }
  ],
  'plugin/bodies/json.js': [
    { from: 'checkCharset(request, !NOT_ASCII.test(text));', to: '' },
    { from: 'parseJson(text) === body', to: 'false' }
  ],
  'plugin/bodies/respell.js': [{ from: 'isSigned && Object.is(value, -0)', to: 'false' }],
  'plugin/books/claims.js': [{ from: '!hasBit(next, bit) &&', to: '' }],
  'plugin/books/index.js': [
    { from: 'target.fingerprint === this.page.fingerprint', to: 'true' },
    { from: 'if (this.isConfirmed)', to: 'if (true)' }
  ],
  'plugin/books/record.js': [
    { from: 'String(number >>> 0) !== digits', to: 'false' },
    { from: '!(number < BOOK_SIZE)', to: 'false' }
  ],
  'plugin/contexts/index.js': [
    { from: "(await context.spend()) === true ? 'unused' : 'used'", to: "'unused'" }
  ],
  'plugin/contexts/issuer.js': [{ from: 'owner && { owner }', to: '{}' }],
  'plugin/contexts/target.js': [
    { from: 'hints.mayRouteElsewhere(target.method, candidate, found?.params)', to: 'false' },
    { from: "'originalUrl' in request.raw", to: 'false' },
    { from: '[binding, segments,', to: '[segments,' },
    { from: 'binding, segments,', to: 'binding,' },
    { from: 'pairs, params,', to: 'pairs,' },
    { from: 'params, query]', to: 'params]' }
  ],
  'plugin/endings/ending.js': [
    { from: 'this.first?.succeeded !== succeeded', to: 'false' },
    { from: "=== 'FST_ERR_HANDLER_TIMEOUT'", to: '=== 0' },
    { from: '!this.hasStarted && this.proxy?.isUsed !== true', to: 'false' },
    { from: 'this.first !== undefined || this.outcome !== undefined', to: 'false' },
    { from: 'this.isDoubtDeclared || this.late', to: 'this.late' },
    { from: 'this.isDoubtDeclared ||= errorDeclaresDoubt(error);', to: '' },
    { from: 'this.watchThen();', to: '' }
  ],
  'plugin/endings/hold-answer.js': [
    { from: 'releases.has(this) ||', to: '' },
    { from: 'reply.raw.statusCode = statusCode;', to: '' }
  ],
  'plugin/endings/late-answer.js': [{ from: 'status >= 400 && status < 500', to: 'true' }],
  'plugin/endings/proxy.js': [
    { from: 'this.hasDoubtfulTry ||', to: '' },
    { from: 'this.unsent < this.forwards', to: 'true' }
  ],
  'plugin/endings/running.js': [{ from: 'this.count > 0', to: 'false' }],
  'plugin/flows/links.js': [
    { from: 'policy.fromGuest ?', to: 'true ?' },
    { from: 'owners.map(writeOwner).includes(owner)', to: 'true' }
  ],
  'plugin/hooks.js': [
    { from: "visit && visit.stage === 'preflight'", to: 'false' },
    { from: 'request.is404 && refuseHandedOn(request, reply, done)', to: 'false' }
  ],
  'plugin/idempotency/answer.js': [{ from: '!NEVER_KEPT.test(name) &&', to: '' }],
  'plugin/idempotency/index.js': [
    { from: 'await spend(visit); return watchCall', to: 'return watchCall' },
    { from: 'await spend(visit); visit.standIn', to: 'visit.standIn' },
    { from: 'mark: randomHex(8)', to: "mark: ''" },
    { from: '|${visit.bodyHash}', to: '' },
    { from: "if (outcome === 'failure')", to: "if (outcome !== 'success')" }
  ],
  'plugin/idempotency/key.js': [{ from: 'readPage(headers.contextId) !== undefined', to: 'false' }],
  'plugin/idempotency/record.js': [{ from: '${subject}|${key}', to: '${key}' }],
  'plugin/refusals/report.js': [
    { from: 'answer !== false', to: 'answer' },
    { from: 'headers[KEY_HEADER] !== undefined', to: 'false' },
    { from: 'return true; });', to: 'return false; });' }
  ],
  'plugin/refusals/waive.js': [
    { from: '!(error instanceof AshError) || !WAIVABLE.includes(error.code)', to: 'false' }
  ],
  'plugin/request/admit.js': [
    { from: '!route.answersPreflight', to: 'false' },
    { from: "!(Number(request.headers['content-length']) > 0)", to: 'true' },
    { from: '|| route.lastTarget.method !== method', to: '' },
    { from: 'checkExpiry(context, now);', to: '' },
    { from: 'return verifyBytes(visit);', to: ';' }
  ],
  'plugin/request/commit.js': [
    { from: 'now > context.expiresAtMs', to: 'false' },
    { from: 'contexts.find(headers.contextId, true)', to: 'undefined' },
    { from: 'checkStillAbsent(visit);', to: '' },
    { from: "setHeader(reply, 'cache-control', 'private, no-cache');", to: ';' }
  ],
  'plugin/request/headers.js': [
    { from: 'sent.indexOf(name) !== sent.lastIndexOf(name)', to: 'false' },
    { from: 'dropped.includes(name)', to: 'false' }
  ],
  'plugin/request/verify.js': [
    { from: 'checkNesting(body);', to: '' },
    { from: 'respell(visit, received, merged);', to: 'received.held?.release();' },
    { from: 'checkDecoding(visit.request, visit.provenBytes);', to: '' },
    {
      from: "verifyWhole(visit, bytes.length === 0 ? { kind: 'none' } : { kind: 'bytes', bytes });",
      to: ''
    },
    { from: "verifyWhole(visit, { kind: 'bytes', bytes });", to: '' }
  ],
  'plugin/routes/own-hooks.js': [
    { from: 'lists?.onRequest?.filter(isOurs).length !== 1', to: 'false' },
    { from: '(lists[phase] ?? []).every(isOurs)', to: 'true' }
  ],
  'plugin/routes/schema/probe.js': [{ from: 'OPAQUE in keywordsOf(node)', to: 'false' }]
}
