// A backslash at the end of a line joins the next line to it.
export const HELP = `Usage: fastify-ash <command> [options] [body]

Commands
  build                    Sign a request, and print its headers
  verify                   Check a proof
  inspect                  Show every intermediate value; with a failing proof, name the likely slip
  derive                   Print a context's client secret
  hash body [body]         Print the hash of the canonical body
  hash scope <field>...    Print a scope hash
  hash proof [proof]       Print a proof's chain hash

The context
  --context <file>         The context route's answer, which gives the nonce, id, binding, \
time, scope and signed headers
  --nonce <hex>            Or ASH_NONCE
  --secret <hex>           Or ASH_CLIENT_SECRET; the derived secret, in place of the nonce
  --context-id <id>
  --binding <text>         METHOD|PATH|QUERY; or give --method and --path
  --method <method>
  --path <path?query>

The request
  [body], --body <text>    The body; "-" reads standard input. Leave it out for no body
  --file <file>            Read the input from a file, in UTF-8 or UTF-16
  --form                   The body is a URL-encoded form, not JSON
  --bytes                  Hash the body's exact bytes
  -H, --header <header>    'name: value', or the name alone for one that is absent; \
repeat it. With --context,
                           those that the context names are signed, and without it, all. \
A multipart
                           Content-Type makes the body an upload, which is signed with it \
as exact bytes
  --timestamp <seconds>    Default: the context's issued_at; for build and inspect, else now
  --scope <field>          A signed field; repeat it, or separate fields with commas
  --previous-proof <hex>   The proof of the step before
  --proof <hex>            Or ASH_PROOF; the proof to check

Output
  --json                   Print JSON
  -h, --help               Print this

Exit codes: 0 success, 1 the proof does not verify, 2 bad usage or input.`
