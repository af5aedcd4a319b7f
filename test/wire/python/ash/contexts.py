"""A context: the server's permission for one request."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any

from .hashes import hmac_sha256

Hints = dict[str, Any]
HINT_NAMES = ("scope", "body", "chain", "headers", "idempotent", "recover", "once")


def hints_in(fields: dict[str, Any]) -> Hints:
    return {name: fields[name] for name in HINT_NAMES if name in fields}


@dataclass(frozen=True)
class Grant:
    """What a context or a book has from the answer that brought it."""

    nonce: str = field(repr=False)
    issued_at: int
    expires_at: int
    owner: str | None
    marked: bool
    arrived: float = field(default_factory=time.monotonic)

    @classmethod
    def read(cls, fields: dict[str, Any], marked: bool = True) -> Grant:
        times = fields["issued_at"], fields["expires_at"]
        return cls(fields["nonce"].lower(), *times, fields.get("owner"), marked)

    def now(self) -> int:
        """The time on the server's clock."""
        return self.issued_at + int(time.monotonic() - self.arrived)


@dataclass(frozen=True)
class Context:
    id: str
    binding: str
    hints: Hints
    grant: Grant
    from_book: bool = False

    @classmethod
    def read(cls, fields: dict[str, Any], marked: bool = True) -> Context:
        grant = Grant.read(fields, marked)
        return cls(fields["context_id"], fields["binding"], hints_in(fields), grant)

    @property
    def secret(self) -> str:
        return hmac_sha256(self.grant.nonce, f"{self.id}|{self.binding}")

    def void(self) -> dict[str, str]:
        """The `void` field that cancels this context."""
        proof = hmac_sha256(self.secret, "void")
        return {"context_id": self.id, "binding": self.binding, "proof": proof}
