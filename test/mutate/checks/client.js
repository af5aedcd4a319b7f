export default {
  'client/contexts/supply.js': [
    { from: 'isReported ||', to: '' },
    { from: "headers.has('authorization') ||", to: '' },
    { from: 'this.holdings?.user !== user', to: '!this.holdings' }
  ],
  'client/options.js': [{ from: "'manual'", to: "'follow'" }],
  'client/outcome.js': [
    { from: 'status >= 500', to: 'false' },
    { from: '|| isRedirectOfAnother(response)', to: '' },
    { from: "isTurnedAway ? 'silent' : 'settled'", to: "'settled'" }
  ],
  'client/perform.js': [
    { from: 'isMissing && !mayKeepKeys', to: '!mayKeepKeys' },
    { from: '!(mayHaveStepKey && mayKeepKeys)', to: 'true' },
    { from: '|| !persistence.isRepeat', to: '|| true' }
  ],
  'client/persist.js': [
    { from: '!idempotent || owner !== this.owner', to: '!idempotent' },
    { from: '&& !this.hasUnvoidedTry', to: '' },
    { from: 'Date.now() - first.ms - LAST_TRIP_MS', to: '0' },
    { from: 'secondsOnServer * 1000', to: '0' },
    { from: 'owner !== this.openKeys.ownerOf(this.keyed.key)', to: 'false' },
    { from: "origin === 'caller' || (", to: '(' },
    { from: 'this.from.isRestored === true', to: 'false' }
  ],
  'client/tries.js': [
    { from: "ticket.voided === 'used'", to: 'false' },
    { from: 'mayHaveRun(old, ticket) || (', to: '(' },
    { from: 'hints.idempotent && mayBeForgotten(ticket)', to: 'false' },
    { from: '!verdict.isReported &&', to: '' },
    { from: "{ cache: 'no-store' }", to: '{}' }
  ],
  'client/verdict.js': [{ from: '&& actual >= 400', to: '' }]
}
