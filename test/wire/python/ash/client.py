"""The client: it takes a call through its tries, and keeps track of one flow."""

from __future__ import annotations

from dataclasses import replace
from secrets import token_hex
from typing import Any, Callable

from .calls import Call, Outcome, Result
from .context_route import ContextRoute
from .contexts import Context, hints_in
from .errors import NoAnswer, NoContext
from .flows import Flow, link_after
from .messages import Answer, Request
from .proofs import sign
from .retries import Backoff, Verdict, judge, never_ran
from .transport import Transport

MAX_CURES = 2


class Client:
    """`save` gets the flow's state, for `Flow.load`, before each try and after each call."""

    def __init__(
        self,
        transport: Transport,
        *,
        books: bool = False,
        flow: Flow | None = None,
        save: Callable[[str], None] = lambda state: None,
        time_limit: float = 30,
        context_path: str = "/ash/context",
    ) -> None:
        self.transport = transport
        self.contexts = ContextRoute(transport, context_path, books)
        self.flow = flow or Flow()
        self.save = save
        self.time_limit = time_limit

    def send(self, request: Request) -> Result:
        """Make a new call."""
        context = self.contexts.get(request)
        call = Call(request, self.flow.link, request.headers.get("idempotency-key"))
        return self.run(call, context, Backoff(self.time_limit))

    def resume(self) -> Result | None:
        """Learn where the flow stands, and give the result of its open call, if it has one."""
        call = self.flow.open_call
        backoff = Backoff(self.time_limit)
        if call is None:
            _, fields = self.ask(Request("GET", "/"), {"resume": self.flow.question()}, backoff)
            self.flow.learn(fields.get("resumed", {}))
            self.save(self.flow.dump())
            return None
        context, fields = self.renew(call, backoff, resuming=True)
        state = fields.get("resumed", {}).get("call")
        if state in ("held", "done"):
            call.may_have_run = True
            return self.run(call, context, backoff, resuming=True)
        # A key is also free once it has expired, so that alone does not show a failure.
        unsent = fields.get("voided") == "unused" and not call.may_have_run
        flow = fields.get("resumed", {}).get("flow")
        unmoved = flow and flow["link"] == call.link and not flow["pending"]
        return self.finish(call, Outcome.FAILED if unsent or unmoved else Outcome.UNKNOWN, None)

    def run(self, call: Call, context: Context, backoff: Backoff, resuming: bool = False) -> Result:
        cures = 0
        while True:
            answer = self.send_try(call, context)
            verdict = judge(answer, context)
            if verdict in (Verdict.STALE, Verdict.OTHER_HINTS) and cures < MAX_CURES:
                cures += 1
            elif verdict is Verdict.LOST and call.key and context.hints.get("idempotent"):
                call.may_have_run = True
                if not backoff.wait(answer.retry_after if answer else 0):
                    return self.finish(call, Outcome.UNKNOWN, answer)
            else:
                return self.finish(call, outcome_of(verdict, call), answer)
            following = self.next_context(call, context, answer, backoff, resuming)
            if following is None:
                return self.finish(call, Outcome.UNKNOWN, answer)
            context = following

    def next_context(
        self, call: Call, context: Context, answer: Answer | None, backoff: Backoff, resuming: bool
    ) -> Context | None:
        """Give the context for the next try, or None if another try would not be safe."""
        verdict = judge(answer, context)
        if answer and verdict is Verdict.OTHER_HINTS:
            hints = hints_in(answer.details)
            if call.key or not hints.get("idempotent"):
                return replace(context, hints=hints)
        try:
            fresh, fields = self.renew(call, backoff, resuming)
        except NoContext:
            return None
        if answer and verdict is not Verdict.LOST:
            call.may_have_run |= not never_ran(context, fields.get("voided"), answer)
        if not call.may_have_run:
            return fresh
        if resuming:
            return fresh if fields.get("resumed", {}).get("call") in ("held", "done") else None
        key_holds = call.key and fresh.hints.get("idempotent") and fresh.grant.owner == call.owner
        return fresh if key_holds else None

    def send_try(self, call: Call, context: Context) -> Answer | None:
        chain = context.hints.get("chain")
        key = token_hex(16)
        if chain == "start":
            if self.flow.open_call is not call:
                key, call.link = self.flow.start(), ""
            self.flow.add_secret(context.secret)
        if context.hints.get("idempotent") and not call.key:
            call.key = key
        if not call.may_have_run:
            call.owner = context.grant.owner
        call.void = context.void()
        request = call.keyed_request()
        signature = sign(request, context, context.grant.now(), call.link)
        if chain:
            self.flow.open_call = call
            self.save(self.flow.dump())
        try:
            answer = self.transport.send(request.with_headers(signature.headers))
        except NoAnswer:
            return None
        self.contexts.notice(answer)
        trusted = answer.marked or not context.grant.marked
        if chain and trusted and self.flow.link == call.link:
            self.flow.link = link_after(self.flow.link, signature.proof, answer)
        return answer

    def renew(self, call: Call, backoff: Backoff, resuming: bool) -> tuple[Context, dict[str, Any]]:
        """Void the call's newest try, and get a single context for the next."""
        extra: dict[str, Any] = {"void": call.void}
        if resuming:
            extra["resume"] = self.flow.question()
            if call.key:
                owner = {"owner": call.owner} if call.owner else {}
                extra["resume"]["call"] = {"key": call.key, **owner}
        context, fields = self.ask(call.request, extra, backoff)
        self.flow.learn(fields.get("resumed", {}))
        return context, fields

    def ask(
        self, request: Request, extra: dict[str, Any], backoff: Backoff
    ) -> tuple[Context, dict[str, Any]]:
        while True:
            try:
                return self.contexts.single(request, extra)
            except NoContext as error:
                if not (error.may_pass and backoff.wait(error.retry_after)):
                    raise

    def finish(self, call: Call, outcome: Outcome, answer: Answer | None) -> Result:
        if outcome is Outcome.UNKNOWN:
            call.may_have_run = True
        elif self.flow.open_call is call:
            self.flow.open_call = None
        self.save(self.flow.dump())
        return Result(outcome, answer, call)


def outcome_of(verdict: Verdict, call: Call) -> Outcome:
    if verdict is Verdict.SUCCEEDED:
        return Outcome.SUCCEEDED
    if verdict is Verdict.FAILED:
        return Outcome.FAILED
    if verdict in (Verdict.LOST, Verdict.UNKNOWN) or call.may_have_run:
        return Outcome.UNKNOWN
    return Outcome.FAILED
