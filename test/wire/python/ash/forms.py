"""URL-encoded forms, in their canonical form or as an object for a scope."""

from typing import Any

from .errors import Malformed
from .queries import canonical_query, split_pairs


def as_query(body: bytes) -> str:
    try:
        text = body.decode()
    except UnicodeError:
        raise Malformed("The form is not UTF-8") from None
    if text.startswith(("?", "\ufeff")) or not text.strip("&"):
        raise Malformed("The form starts with ? or a byte-order mark, or holds only &")
    return text.replace("+", "%20")


def canonical_form(body: bytes) -> str:
    if b"#" in body:
        raise Malformed("The form holds a raw #")
    return canonical_query(as_query(body))


def parse_form(body: bytes) -> dict[str, Any]:
    fields: dict[str, list[str]] = {}
    for key, value in split_pairs(as_query(body)):
        fields.setdefault(key, []).append(value)
    return {key: values if len(values) > 1 else values[0] for key, values in fields.items()}
