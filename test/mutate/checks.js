// Every `throw` is removed in turn. These are the checks that are no `throw`, or only part of one's condition,
// each as its text in the build and what takes its place.
export const CHECKS = {
  'client/contexts/supply.js': [
    ['isReported || ', ''],
    ["headers.has('authorization') || ", ''],
    ['this.holdings?.user !== user', '!this.holdings']
  ],
  'client/options.js': [["'manual'", "'follow'"]],
  'client/outcome.js': [
    ['status >= 500', 'false'],
    [' || isRedirectOfAnother(response)', ''],
    ["isTurnedAway ? 'silent' : 'settled'", "'settled'"]
  ],
  'client/perform.js': [
    ['isMissing && !mayKeepKeys', '!mayKeepKeys'],
    ['!(mayHaveStepKey && mayKeepKeys)', 'true'],
    [' || !persistence.isRepeat', ' || true']
  ],
  'client/persist.js': [
    ['!idempotent || owner !== this.owner', '!idempotent'],
    [' && !this.hasUnvoidedTry', ''],
    ['Date.now() - first.ms - LAST_TRIP_MS', '0'],
    ['secondsOnServer * 1000', '0'],
    ['owner !== this.openKeys.ownerOf(this.keyed.key)', 'false'],
    ["origin === 'caller' || (", '('],
    ['this.from.isRestored === true', 'false']
  ],
  'client/tries.js': [
    ["ticket.voided === 'used'", 'false'],
    ['mayHaveRun(old, ticket) || (', '('],
    ['hints.idempotent && mayBeForgotten(ticket)', 'false'],
    ['!verdict.isReported && ', ''],
    ["{ cache: 'no-store' }", '{}']
  ],
  'client/verdict.js': [[' && actual >= 400', '']],
  'core/extensions/headers.js': [
    ["isUpload ? ['content-type'] : []", '[]'],
    ['idempotent && hasKey ? [KEY_HEADER] : []', '[]'],
    ['valueOf(name) ?? []', "valueOf(name) ?? ''"]
  ],
  'core/proof/compare.js': [
    ['i < SHA256_HEX_LENGTH', 'i < 63'],
    ['left.length ^ right.length', '0']
  ],
  'envelope/verifier.js': [[', validForMs + 1000', '']],
  'guard/body-tap.js': [
    ['!isUtf8(bytes)', 'false'],
    ['stream.readableDidRead', 'false']
  ],
  'guard/bypass.js': [
    ['publishBypassed(event);', ''],
    ['logged.has(name)', 'true']
  ],
  'guard/reach.js': [['isCovered(this) ||', 'true ||']],
  'guard/refusal.js': [
    [".split('\\n').filter(line => line.startsWith('    at '))", ', cause.message']
  ],
  'hashback/caller/challenge.js': [['url.origin === requested.origin', 'true']],
  'hashback/caller/fetch.js': [
    [' || response.redirected', ''],
    [' && asksOnlyForTiming(url, tokenUrl)', '']
  ],
  'hashback/claim.js': [
    ["bytes.toString('base64') === text", 'true'],
    [' || isPunycode(Host)', '']
  ],
  'hashback/ownership.js': [
    [' || NEVER.test(text)', ''],
    ['ENCODED_SLASH.test(match[2]) || ', ''],
    ['!climbs(varying)', 'true'],
    [' || DOT_SEGMENT.test(match[2])', ''],
    ['return isOneValue', 'return true']
  ],
  'hashback/server/exchange.js': [['(2 * clockSkewSeconds + 2)', 'clockSkewSeconds']],
  'hashback/server/fetch-hash.js': [
    ['rejectUnauthorized: true', 'rejectUnauthorized: false'],
    [': lookupPublic', ': undefined'],
    ['text.length > MAX_BYTES', 'false']
  ],
  'hashback/server/tokens.js': [
    ['unixSeconds() >= Number(expiresAt) || ', ''],
    [' || !hosts.includes(host)', ''],
    [' || !isCaller(caller)', '']
  ],
  'plugin/bodies/hold.js': [
    ["raw.off('data', reader);", ';'],
    ['Math.min(routeOptions.bodyLimit, MAX_PAYLOAD_SIZE)', 'MAX_PAYLOAD_SIZE']
  ],
  'plugin/bodies/json.js': [
    ['checkCharset(request, !NOT_ASCII.test(text));', ''],
    ['parseJson(text) === body', 'false']
  ],
  'plugin/bodies/respell.js': [['isSigned && Object.is(value, -0)', 'false']],
  'plugin/books/claims.js': [['!hasBit(next, bit) && ', '']],
  'plugin/books/index.js': [
    ['target.fingerprint === this.page.fingerprint', 'true'],
    ['if (this.isConfirmed)', 'if (true)']
  ],
  'plugin/books/record.js': [
    ['String(number >>> 0) !== digits', 'false'],
    ['!(number < BOOK_SIZE)', 'false']
  ],
  'plugin/contexts/index.js': [["await context.spend() === true ? 'unused' : 'used'", "'unused'"]],
  'plugin/contexts/issuer.js': [['owner && { owner }', '{}']],
  'plugin/contexts/target.js': [
    ['hints.mayRouteElsewhere(target.method, candidate, found?.params)', 'false'],
    ["'originalUrl' in request.raw", 'false'],
    ['[binding, segments,', '[segments,'],
    ['binding, segments,', 'binding,'],
    ['pairs, params,', 'pairs,'],
    ['params, query]', 'params]']
  ],
  'plugin/endings/ending.js': [
    ['this.first?.succeeded !== succeeded', 'false'],
    ["=== 'FST_ERR_HANDLER_TIMEOUT'", '=== 0'],
    ['!this.hasStarted && this.proxy?.isUsed !== true', 'false'],
    ['this.first !== undefined || this.outcome !== undefined', 'false'],
    ['this.isDoubtDeclared || this.late', 'this.late'],
    ['this.isDoubtDeclared ||= errorDeclaresDoubt(error);', ''],
    ['this.watchThen();', '']
  ],
  'plugin/endings/hold-answer.js': [
    ['releases.has(this) || ', ''],
    ['reply.raw.statusCode = statusCode;', '']
  ],
  'plugin/endings/late-answer.js': [['status >= 400 && status < 500', 'true']],
  'plugin/endings/proxy.js': [
    ['this.hasDoubtfulTry || ', ''],
    ['this.unsent < this.forwards', 'true']
  ],
  'plugin/endings/running.js': [['this.count > 0', 'false']],
  'plugin/flows/links.js': [
    ['policy.fromGuest ?', 'true ?'],
    ['owners.map(writeOwner).includes(owner)', 'true']
  ],
  'plugin/hooks.js': [
    ["visit && visit.stage === 'preflight'", 'false'],
    ['request.is404 && refuseHandedOn(request, reply, done)', 'false']
  ],
  'plugin/idempotency/answer.js': [['!NEVER_KEPT.test(name) && ', '']],
  'plugin/idempotency/index.js': [
    ['await spend(visit);\n            return watchCall', 'return watchCall'],
    ['await spend(visit);\n    visit.standIn', 'visit.standIn'],
    ['mark: randomHex(8)', "mark: ''"],
    ['|${visit.bodyHash}', ''],
    ["if (outcome === 'failure')", "if (outcome !== 'success')"]
  ],
  'plugin/idempotency/key.js': [['readPage(headers.contextId) !== undefined', 'false']],
  'plugin/idempotency/record.js': [['${subject}|${key}', '${key}']],
  'plugin/refusals/report.js': [
    ['answer !== false', 'answer'],
    ['headers[KEY_HEADER] !== undefined', 'false'],
    ['return true;\n    });', 'return false;\n    });']
  ],
  'plugin/refusals/waive.js': [
    ['!(error instanceof AshError) || !WAIVABLE.includes(error.code)', 'false']
  ],
  'plugin/request/admit.js': [
    ['!route.answersPreflight', 'false'],
    ["!(Number(request.headers['content-length']) > 0)", 'true'],
    ['|| route.lastTarget.method !== method', ''],
    ['checkExpiry(context, now);', ''],
    ['return verifyBytes(visit);', ';']
  ],
  'plugin/request/commit.js': [
    ['now > context.expiresAtMs', 'false'],
    ['contexts.find(headers.contextId, true)', 'undefined'],
    ['checkStillAbsent(visit);', ''],
    ["setHeader(reply, 'cache-control', 'private, no-cache');", ';']
  ],
  'plugin/request/headers.js': [
    ['sent.indexOf(name) !== sent.lastIndexOf(name)', 'false'],
    ['dropped.includes(name)', 'false']
  ],
  'plugin/request/verify.js': [
    ['checkNesting(body);', ''],
    ['respell(visit, received, merged);', 'received.held?.release();'],
    ['checkDecoding(visit.request, visit.provenBytes);', ''],
    ["verifyWhole(visit, bytes.length === 0 ? { kind: 'none' } : { kind: 'bytes', bytes });", ''],
    ["verifyWhole(visit, { kind: 'bytes', bytes });", '']
  ],
  'plugin/routes/own-hooks.js': [
    ['lists?.onRequest?.filter(isOurs).length !== 1', 'false'],
    ['(lists[phase] ?? []).every(isOurs)', 'true']
  ],
  'plugin/routes/schema/probe.js': [['OPAQUE in keywordsOf(node)', 'false']],
  'store/errors.js': [
    ["${kind ?? 'unknown error'}", '${message} ${JSON.stringify(error.command)}']
  ],
  'store/memory/answer-pool.js': [
    ['Math.max(Buffer.byteLength(value), MAX_ANSWER_LENGTH)', 'value.length']
  ],
  'store/memory/index.js': [
    [' || this.table.valueAt(slot) !== expected', ''],
    ['queue.expiryOf(slot) > now', 'true']
  ],
  'store/redis/cluster.js': [["['asking']", "['ping']"]],
  'store/redis/index.js': [['this.timeoutMs);', '20000);']],
  'store/redis/ioredis.js': [['index !== replies.length', 'false']]
}
