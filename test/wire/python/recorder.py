"""A transport for tests, which records its exchanges and can spoil one."""

from __future__ import annotations

from typing import Callable

from ash.messages import Answer, Request
from ash.transport import Transport

Send = Callable[[Request], Answer]
Fault = Callable[[Send, Request], Answer]


class Recorder(Transport):
    def __init__(self, base_url: str) -> None:
        super().__init__(base_url)
        self.exchanges: list[tuple[Request, Answer]] = []
        self.faults: dict[str, Fault] = {}  # Each takes over the next request to its target.

    def send(self, request: Request) -> Answer:
        fault = self.faults.pop(request.target, None)
        return fault(self.send, request) if fault else self.record(request)

    def record(self, request: Request) -> Answer:
        answer = super().send(request)
        self.exchanges.append((request, answer))
        return answer

    def requests_to(self, target: str) -> list[Request]:
        return [request for request, _ in self.exchanges if request.target == target]

    def statuses_of(self, target: str) -> list[int]:
        return [answer.status for request, answer in self.exchanges if request.target == target]
