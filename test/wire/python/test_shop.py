"""Checkouts at the example shop, whose base URL is in SHOP_URL."""

from __future__ import annotations

import os
import unittest
from dataclasses import replace
from typing import Any, Callable
from urllib.parse import urlencode, urlsplit

from ash.calls import Outcome, Result
from ash.client import Client
from ash.errors import NoAnswer
from ash.flows import Flow
from ash.messages import Answer, Request, post_form, post_json
from recorder import Recorder, Send


class Crash(Exception):
    """The client's own process ends here."""


def lose_answer(send: Send, request: Request) -> Answer:
    send(request)
    raise NoAnswer()


def lose_request(send: Send, request: Request) -> Answer:
    raise NoAnswer()


def crash_after(send: Send, request: Request) -> Answer:
    send(request)
    raise Crash()


def crash_before(send: Send, request: Request) -> Answer:
    raise Crash()


class SingleContexts(unittest.TestCase):
    books = False

    def setUp(self) -> None:
        self.url = os.environ["SHOP_URL"]
        self.wire = Recorder(self.url)
        self.saved = Flow().dump()
        self.restart()
        self.cart = self.expect(self.client.send(post_json("/cart", {"tins": 2})), 200)

    def restart(self) -> None:
        """Make a client that has only the saved state and the cookies."""
        flow = Flow.load(self.saved)
        self.client = Client(self.wire, books=self.books, flow=flow, save=self.keep, time_limit=90)

    def keep(self, state: str) -> None:
        self.saved = state

    def expect(
        self, result: Result | None, status: int, outcome: Outcome = Outcome.SUCCEEDED
    ) -> Any:
        assert result and result.answer, result
        self.assertEqual((result.answer.status, result.outcome), (status, outcome), result.answer)
        return result.answer.json()

    def expect_charges(self, count: int) -> None:
        answer = self.wire.send(Request("GET", f"/demo/charges/{self.cart['cartId']}"))
        self.assertEqual(answer.json(), count)

    def ship(self, city: str = "Graz") -> None:
        self.expect(self.client.send(post_json("/shipping", {"city": city})), 200)

    def payment(self, card: str) -> Request:
        return post_json("/pay", {"amount": self.cart["total"], "card": card, "note": "Grüße"})

    def pay(self, card: str = "good") -> Result:
        return self.client.send(self.payment(card))

    def crash_during_pay(self, crash: Callable[[Send, Request], Answer]) -> None:
        self.ship()
        self.wire.faults["/pay"] = crash
        self.assertRaises(Crash, self.pay)

    def sign_in(self, name: str) -> None:
        result = self.client.send(post_json("/sign-in", {"name": name}))
        self.assertEqual(result.outcome, Outcome.SUCCEEDED)

    def confirm_at_bank(self, url: str) -> None:
        target = urlsplit(url).path + "?" + urlencode({"return": self.url})
        bank = Recorder(url if urlsplit(url).netloc else self.url)
        self.assertEqual(bank.send(post_form(target, [("status", "paid")])).status, 303)

    def test_checkout(self) -> None:
        self.ship("Linz")
        self.ship("Graz")
        self.assertEqual(self.expect(self.pay(), 201)["city"], "Graz")
        self.assertEqual(len(self.wire.requests_to("/ash/context")), 1 if self.books else 4)
        self.assertEqual(self.wire.statuses_of("/pay"), [201])
        self.expect_charges(1)

    def test_replay(self) -> None:
        self.ship()
        self.expect(self.pay(), 201)
        copy = self.wire.send(self.wire.requests_to("/pay")[0])
        self.assertEqual((copy.status, copy.error), (452, "ASH_CTX_ALREADY_USED"))
        self.expect_charges(1)

    def test_changed_amount(self) -> None:
        self.ship()
        cheap = post_json("/pay", {"amount": 1, "card": "good", "note": "Grüße"}).body
        self.wire.faults["/pay"] = lambda send, request: send(replace(request, body=cheap))
        self.expect(self.pay(), 460, Outcome.FAILED)
        self.expect_charges(0)

    def test_skipped_step(self) -> None:
        refusal = self.expect(self.pay(), 474, Outcome.FAILED)
        self.assertEqual((refusal["reason"], refusal["last"]), ("wrong-step", "POST /cart"))
        self.expect_charges(0)

    def test_lost_answer(self) -> None:
        self.ship()
        self.wire.faults["/pay"] = lose_answer
        order = self.expect(self.pay(), 201)
        first, second = [answer for sent, answer in self.wire.exchanges if sent.target == "/pay"]
        self.assertEqual((first.json(), second.replayed), (order, True))
        self.expect_charges(1)

    def test_lost_request_that_comes_late(self) -> None:
        self.ship()
        held: list[Request] = []

        def hold(send: Send, request: Request) -> Answer:
            held.append(request)
            return lose_request(send, request)

        self.wire.faults["/pay"] = hold
        self.expect(self.pay(), 201)
        self.assertEqual(self.wire.send(held[0]).status, 452)
        self.expect_charges(1)

    def test_decline_then_pay(self) -> None:
        self.ship()
        self.expect(self.pay("declined"), 402, Outcome.FAILED)
        self.expect_charges(0)
        self.expect(self.pay(), 201)
        self.expect_charges(1)

    def test_time_out(self) -> None:
        self.ship()
        self.expect(self.pay("times-out"), 201)
        self.assertGreaterEqual(self.wire.statuses_of("/pay")[0], 500)
        self.expect_charges(1)

    def test_dead_process(self) -> None:
        self.ship()
        self.wire.faults["/pay"] = lambda send, sent: send(sent.with_headers({"x-demo-die": "1"}))
        self.expect(self.pay(), 201)
        self.assertEqual(self.wire.statuses_of("/pay")[0], 502)
        self.expect_charges(1)

    def test_sign_in_on_the_way(self) -> None:
        self.ship()
        self.sign_in("Ann")
        self.assertEqual(self.expect(self.pay(), 201)["buyer"], "Ann")
        self.expect_charges(1)

    def test_resume_from_an_old_state(self) -> None:
        old = self.saved
        self.ship()
        self.saved = old
        self.restart()
        self.assertIsNone(self.client.resume())
        self.assertEqual(self.client.flow.last, "POST /shipping")
        self.expect(self.pay(), 201)
        self.expect_charges(1)

    def test_resume_a_payment_that_was_sent(self) -> None:
        self.crash_during_pay(crash_after)
        self.restart()
        self.assertEqual(self.expect(self.client.resume(), 201)["city"], "Graz")
        self.expect_charges(1)

    def test_resume_a_payment_that_was_not_sent(self) -> None:
        self.crash_during_pay(crash_before)
        self.restart()
        result = self.client.resume()
        self.assertEqual(result and result.outcome, Outcome.FAILED)
        self.expect_charges(0)
        self.expect(self.pay(), 201)
        self.expect_charges(1)

    def test_resume_a_guests_payment_after_signing_in(self) -> None:
        self.crash_during_pay(crash_after)
        self.sign_in("Ann")
        self.restart()
        self.expect(self.client.resume(), 201)
        self.expect_charges(1)

    def test_replay_of_an_older_step_keeps_the_newest_link(self) -> None:
        self.wire.faults["/shipping"] = crash_after
        self.assertRaises(Crash, self.ship, "Linz")
        old = self.saved
        self.client.resume()
        self.ship("Graz")
        self.saved = old
        self.restart()
        self.assertEqual(self.expect(self.client.resume(), 200)["city"], "Linz")
        self.assertEqual(self.expect(self.pay(), 201)["city"], "Graz")
        self.expect_charges(1)

    def test_3d_secure(self) -> None:
        self.ship()
        bank = self.expect(self.pay("3d-secure"), 202, Outcome.UNKNOWN)["bank"]
        self.expect_charges(0)
        self.confirm_at_bank(bank)
        self.restart()
        self.assertEqual(self.expect(self.client.resume(), 201)["city"], "Graz")
        self.expect_charges(1)


class WithBook(SingleContexts):
    books = True
