// Leans on an option that the `fetch` of Next.js reads and does not document. A page's settings can
// make Next cache any POST, and `fetchCache = 'force-cache'` overrides even `cache: 'no-store'`.

/** Has Next pass a request straight on. Any other `fetch` ignores it. */
export const PAST_NEXT_CACHE = { next: { internal: true } }
