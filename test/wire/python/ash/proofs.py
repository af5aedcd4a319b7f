"""Signing one request with one context."""

from __future__ import annotations

from dataclasses import dataclass

from .canonical_json import canonical_json, parse_json
from .contexts import Context, Hints
from .errors import Malformed
from .forms import canonical_form, parse_form
from .hashes import hmac_sha256, sha256
from .messages import FORM, Request
from .scopes import extract, scope_hash


@dataclass(frozen=True)
class Signature:
    covered: bytes
    fields: list[str]
    proof: str
    headers: dict[str, str]


def covered_body(request: Request, hints: Hints) -> bytes:
    """What the proof covers of a body that is not empty."""
    if request.is_upload or hints.get("body") == "bytes":
        return request.body
    scope = hints.get("scope")
    if request.media_type == "application/json" or request.media_type.endswith("+json"):
        value = parse_json(request.body)
    elif request.media_type != FORM:
        raise Malformed("The route cannot check a body of this type", 415)
    elif scope:
        value = parse_form(request.body)
    else:
        return canonical_form(request.body).encode()
    return canonical_json(extract(value, scope) if scope else value).encode()


def header_lines(request: Request, hints: Hints) -> list[str]:
    names = set(hints.get("headers", []))
    if request.is_upload:
        names.add("content-type")
    if hints.get("idempotent") and "idempotency-key" in request.headers:
        names.add("idempotency-key")
    return [
        name + ":" + request.headers[name].strip(" \t") if name in request.headers else name
        for name in sorted(names)
    ]


def sign(request: Request, context: Context, timestamp: int, link: str = "") -> Signature:
    hints = context.hints
    scope = scope_hash(hints.get("scope", []))
    continues = hints.get("chain") == "continue"
    chain = link if continues else ""
    lines = header_lines(request, hints)

    if lines:
        tail, no_body = [scope, chain, sha256("\n".join(lines))], b"{}" if scope else b""
    elif continues:
        tail, no_body = [scope, chain], b"{}"
    elif scope:
        tail, no_body = [scope], b"{}"
    else:
        tail, no_body = [], b""

    covered = covered_body(request, hints) if request.body else no_body
    fields = [str(timestamp), context.binding, sha256(covered), *tail]
    proof = hmac_sha256(context.secret, "|".join(fields))
    headers = {"x-ash-context-id": context.id, "x-ash-ts": str(timestamp), "x-ash-proof": proof}
    if scope:
        headers["x-ash-scope-hash"] = scope
    if chain:
        headers["x-ash-chain-hash"] = chain
    return Signature(covered, fields, proof, headers)
