"""A book: one nonce from which the client makes many contexts."""

from typing import Any

from .bindings import binding
from .contexts import Context, Grant, Hints
from .hashes import sha256

SPARE_SECONDS = 5


def fingerprint(method: str, target: str) -> str:
    return sha256(f"{method.upper()} {target}")[:32]


class Book:
    def __init__(self, fields: dict[str, Any], marked: bool = True) -> None:
        self.id: str = fields["book_id"]
        self.size: int = fields["size"]
        self.grant = Grant.read(fields, marked)
        self.next_number = 0

    @property
    def usable(self) -> bool:
        in_time = self.grant.now() + SPARE_SECONDS < self.grant.expires_at
        return in_time and self.next_number < self.size

    def take(self, method: str, target: str, hints: Hints) -> Context:
        context_id = f"{self.id}.{self.next_number}.{fingerprint(method, target)}"
        self.next_number += 1
        return Context(context_id, binding(method, target), hints, self.grant, from_book=True)
