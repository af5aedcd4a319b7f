"""The errors that the client raises."""

from __future__ import annotations


class Malformed(ValueError):
    """The input has no canonical form. `status` is what the server would answer."""

    def __init__(self, message: str, status: int = 484) -> None:
        super().__init__(message)
        self.status = status


class NoAnswer(Exception):
    """A request got no answer, or its answer broke off."""


class NoContext(Exception):
    """The context route gave no context. `status` is None if it did not answer."""

    def __init__(self, status: int | None, retry_after: float = 0) -> None:
        super().__init__(f"The context route gave {status or 'no answer'}")
        self.status = status
        self.retry_after = retry_after

    @property
    def may_pass(self) -> bool:
        return self.status is None or self.status == 429 or self.status >= 500
