"""A call: one thing that the user wants done, however many tries it takes."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from .messages import Answer, Request


class Outcome(Enum):
    SUCCEEDED = "succeeded"
    FAILED = "failed"  # Nothing has taken effect.
    UNKNOWN = "unknown"  # Keep the call, and resume it later.


@dataclass
class Call:
    request: Request
    link: str = ""
    key: str | None = None
    owner: str | None = None
    void: dict[str, str] | None = None  # It cancels the newest try.
    may_have_run: bool = False

    def keyed_request(self) -> Request:
        return self.request.with_headers({"idempotency-key": self.key} if self.key else {})


@dataclass(frozen=True)
class Result:
    outcome: Outcome
    answer: Answer | None
    call: Call
