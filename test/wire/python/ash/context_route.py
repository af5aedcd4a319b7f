"""Getting contexts, from the context route or from a book."""

from __future__ import annotations

from typing import Any

from .books import Book
from .contexts import Context
from .errors import NoAnswer, NoContext
from .messages import Answer, Request, post_json
from .route_table import RouteTable
from .transport import Transport

SHARED_HEADERS = ("authorization", "accept-version")


class ContextRoute:
    def __init__(self, transport: Transport, path: str, use_books: bool) -> None:
        self.transport = transport
        self.path = path
        self.use_books = use_books
        self.book: Book | None = None
        self.table: RouteTable | None = None

    def get(self, request: Request) -> Context:
        """Give a context for a call's first try, from a book if there can be one."""
        if self.use_books and not (self.book and self.book.usable):
            known = {"routes": self.table.tag} if self.table else {}
            answer = self.post(request, {"book": True, **known})
            fields = answer.json()
            if "book_id" not in fields:
                return Context.read(fields, answer.marked)
            self.book = Book(fields, answer.marked)
            if "routes" in fields:
                self.table = RouteTable(fields["routes"])
        if self.book and self.table:
            hints = self.table.hints(request.method, request.target.partition("?")[0])
            if hints is not None:
                return self.book.take(request.method, request.target, hints)
        return self.single(request, {})[0]

    def single(self, request: Request, extra: dict[str, Any]) -> tuple[Context, dict[str, Any]]:
        """Give a single context, and the whole answer, which may have `voided` and `resumed`."""
        answer = self.post(request, extra)
        fields = answer.json()
        return Context.read(fields, answer.marked), fields

    def notice(self, answer: Answer) -> None:
        """Drop the book if a refusal shows that it, or its table, is out of date."""
        tag = answer.details.get("routes")
        old_table = tag and self.table and tag != self.table.tag
        gone = answer.error in ("ASH_CTX_NOT_FOUND", "ASH_CTX_EXPIRED")
        if old_table or gone or answer.details.get("reason") == "subject":
            self.book = None

    def post(self, request: Request, extra: dict[str, Any]) -> Answer:
        question = post_json(self.path, {"method": request.method, "path": request.target, **extra})
        shared = {name: request.headers[name] for name in SHARED_HEADERS if name in request.headers}
        try:
            answer = self.transport.send(question.with_headers(shared))
        except NoAnswer as error:
            raise NoContext(None) from error
        if answer.status != 200:
            raise NoContext(answer.status, answer.retry_after)
        return answer
