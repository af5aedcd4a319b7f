"""What to do after a try, and how long to wait before the next."""

from __future__ import annotations

import random
import time
from enum import Enum, auto

from .contexts import Context, hints_in
from .messages import Answer

GATEWAY_STATUSES = (502, 503, 504, 520, 521, 522, 523, 524)
BUSY = ("ASH_CALL_IN_PROGRESS", "ASH_CTX_ALREADY_USED")
STALE = ("ASH_CTX_NOT_FOUND", "ASH_CTX_EXPIRED", "ASH_TIMESTAMP_INVALID")


class Verdict(Enum):
    LOST = auto()  # The handler may have run. Only a call with a key can be repeated.
    STALE = auto()  # Another context may cure the refusal.
    OTHER_HINTS = auto()
    NOT_RUN = auto()
    FAILED = auto()
    UNKNOWN = auto()
    SUCCEEDED = auto()


def judge(answer: Answer | None, context: Context) -> Verdict:
    """Apply the table under "Retrying with a key", row by row."""
    if answer is None:
        return Verdict.LOST
    outcome = answer.headers.get("x-ash-outcome")
    if "x-ash-report" in answer.headers:
        return Verdict.SUCCEEDED if answer.status < 400 else Verdict.UNKNOWN
    if answer.status in GATEWAY_STATUSES or answer.error in BUSY:
        return Verdict.LOST
    if context.grant.marked and not answer.marked:
        return Verdict.UNKNOWN
    if context.hints.get("recover"):
        if answer.status >= 500 and outcome != "failed":
            return Verdict.LOST
        if answer.status >= 400 and outcome == "unknown" and not answer.error:
            return Verdict.LOST
    reason = answer.details.get("reason")
    if answer.error in STALE or (answer.error, reason) == ("ASH_BINDING_MISMATCH", "subject"):
        return Verdict.STALE
    if "routes" in answer.details and hints_in(answer.details) != context.hints:
        return Verdict.OTHER_HINTS
    if outcome == "failed":
        return Verdict.FAILED
    if outcome == "unknown" or answer.status >= 500:
        return Verdict.UNKNOWN
    if answer.replayed:
        return Verdict.SUCCEEDED
    if answer.status >= 400 or answer.headers.get("x-ash-link") == "unchanged":
        return Verdict.NOT_RUN
    return Verdict.SUCCEEDED


def never_ran(context: Context, voided: str | None, refusal: Answer) -> bool:
    """Say whether no copy of a refused try can have run, given what voiding it showed."""
    if voided in ("unused", "used"):
        return voided == "unused"
    if voided is None and refusal.error == "ASH_BINDING_MISMATCH":
        return False
    return context.grant.now() < context.grant.expires_at + 55


class Backoff:
    def __init__(self, limit: float) -> None:
        self.deadline = time.monotonic() + limit
        self.delay = 0.1

    def wait(self, at_least: float = 0) -> bool:
        """Sleep, or return False if that would pass the time limit."""
        pause = max(at_least, self.delay * random.uniform(0.5, 1))
        if time.monotonic() + pause > self.deadline:
            return False
        time.sleep(pause)
        self.delay = min(self.delay * 2, 4)
        return True
