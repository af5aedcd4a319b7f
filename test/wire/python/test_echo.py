"""What the handlers of the echo server see. Its base URL is in ECHO_URL."""

from __future__ import annotations

import os
import unittest
from dataclasses import replace
from typing import Any

from ash.client import Client
from ash.messages import FORM, Request, post_bytes, post_form, post_json, post_upload
from recorder import Recorder

USERS = {
    "7": "7",
    "a@b.c": "a@b.c",
    "a%40b.c": "a@b.c",
    "ann+shop@example.com": "ann+shop@example.com",
    "Ann%20Lee": "Ann Lee",
    "caf%c3%a9": "caf\u00e9",
    "cafe%CC%81": "cafe\u0301",
    "%F0%9F%8D%B5": "\U0001f375",
    "2027-01-15T08:00:00Z": "2027-01-15T08:00:00Z",
    "48.2,16.4": "48.2,16.4",
    "O'Brien_(jr)!*": "O'Brien_(jr)!*",
    "50%25": "50%",
    "c%23": "c#",
    "a%2Fb": "a/b",
    "a;v=1": "a;v=1",
    "~ann": "~ann",
}
FILES = {
    "a/b/c.txt": "a/b/c.txt",
    "annual%20report.pdf": "annual report.pdf",
    "docs/": "docs/",
    "a//b": "a//b",
    "": "",
}
QUERIES = {
    "": {},
    "q=a+b": {"q": "a b"},
    "q=a%20b": {"q": "a b"},
    "q=a%2Bb": {"q": "a+b"},
    "z=1&flag&by=a@b.c": {"z": "1", "flag": "", "by": "a@b.c"},
    "id=2&id=10&id=2": {"id": ["2", "10", "2"]},
    "ids[]=1&filter[name]=x": {"ids[]": "1", "filter[name]": "x"},
    "next=/a/b?c=d": {"next": "/a/b?c=d"},
    "token=YQ==&sort=name,-date": {"token": "YQ==", "sort": "name,-date"},
    "q=%E6%9D%B1%E4%BA%AC": {"q": "東京"},
    "q=a%26b%23c": {"q": "a&b#c"},
}
URLS = [
    *((f"/users/{sent}", {"id": seen}, {}) for sent, seen in USERS.items()),
    *((f"/files/{sent}", {"*": seen}, {}) for sent, seen in FILES.items()),
    *((f"/search?{sent}", {}, seen) for sent, seen in QUERIES.items()),
]
ORDER = {"amount": 5, "to": {"iban": "x"}, "items": [{"sku": "a"}, {"sku": "b"}], "note": "n"}
FIELDS = [("amount", "5"), ("tag", "b"), ("tag", "a"), ("note", "1+1 = zwölf #")]
SEEN_FIELDS = {"amount": "5", "tag": ["b", "a"], "note": "1+1 = zwölf #"}


class SingleContexts(unittest.TestCase):
    books = False

    def setUp(self) -> None:
        self.wire = Recorder(os.environ["ECHO_URL"])
        self.client = Client(self.wire, books=self.books)

    def echo(self, request: Request) -> Any:
        """Send a request, which must pass at its first try, and give what the handler saw."""
        self.wire.exchanges.clear()
        self.client.send(request)
        sent, answer = self.wire.exchanges[-1]
        self.assertEqual(self.wire.statuses_of(request.target), [200], answer)
        self.assertEqual(sent.headers["x-ash-context-id"].startswith("ashb_"), self.books)
        return answer.json()

    def status_if_changed(self, request: Request, **changes: Any) -> int:
        self.wire.faults[request.target] = lambda send, sent: send(replace(sent, **changes))
        self.client.send(request)
        return self.wire.exchanges[-1][1].status

    def test_urls(self) -> None:
        for target, params, query in URLS:
            with self.subTest(target):
                seen = self.echo(Request("GET", target))
                self.assertEqual((seen["params"], seen["query"]), (params, query))

    def test_json(self) -> None:
        body = {"z": [1.5e-7, 1e21, 5.0, None], "\uff5e": "\u00e9\n", "\U0001f600": {"a": True}}
        self.assertEqual(self.echo(post_json("/json", body))["body"], body)

    def test_signed_text_reaches_the_handler_in_nfc(self) -> None:
        order = {**ORDER, "to": {"iban": "e\u0301"}, "note": "e\u0301"}
        seen = self.echo(post_json("/scoped", order))["body"]
        self.assertEqual((seen["to"]["iban"], seen["note"]), ("\u00e9", "e\u0301"))

    def test_no_body(self) -> None:
        self.assertIsNone(self.echo(Request("POST", "/json")).get("body"))

    def test_scope(self) -> None:
        self.assertEqual(self.echo(post_json("/scoped", ORDER))["body"], ORDER)

    def test_only_scoped_fields_are_signed(self) -> None:
        for change, status in (({"note": "other"}, 200), ({"amount": 6}, 460)):
            body = post_json("/scoped", {**ORDER, **change}).body
            self.assertEqual(self.status_if_changed(post_json("/scoped", ORDER), body=body), status)

    def test_form(self) -> None:
        self.assertEqual(self.echo(post_form("/form", FIELDS))["body"], SEEN_FIELDS)

    def test_form_with_raw_text(self) -> None:
        request = post_bytes("/form", "note=zwölf+a@b.c&tag".encode(), FORM)
        self.assertEqual(self.echo(request)["body"], {"note": "zwölf a@b.c", "tag": ""})

    def test_scoped_form(self) -> None:
        self.assertEqual(self.echo(post_form("/form-scoped", FIELDS))["body"], SEEN_FIELDS)

    def test_bytes(self) -> None:
        request = post_bytes("/bytes", "Cafe\u0301\r\n".encode(), "text/plain")
        self.assertEqual(self.echo(request)["body"], "Cafe\u0301\r\n")

    def test_upload(self) -> None:
        request = post_upload("/upload", {"title": "Logo"}, {"file": bytes(range(256))})
        self.assertEqual(self.echo(request)["body"], {"title": "Logo", "file": 256})

    def test_signed_header(self) -> None:
        for headers in ({"x-tenant": "acme"}, {"x-tenant": "café"}, {"x-tenant": ""}, {}):
            request = post_json("/tenant", {"n": 1}).with_headers(headers)
            self.assertEqual(self.echo(request)["body"], {"n": 1})

    def test_changed_header(self) -> None:
        other = {"x-tenant": "other"}
        self.wire.faults["/tenant"] = lambda send, sent: send(sent.with_headers(other))
        self.client.send(post_json("/tenant", {}).with_headers({"x-tenant": "acme"}))
        self.assertEqual(self.wire.statuses_of("/tenant"), [460])


class WithBook(SingleContexts):
    books = True
