"""Every vector of docs/extension-vectors.json, each as a test of its own."""

from __future__ import annotations

import json
import unittest
from base64 import b64decode
from pathlib import Path
from typing import Any, Callable

from ash.bindings import binding
from ash.books import Book, fingerprint
from ash.canonical_json import canonical_json, parse_json
from ash.contexts import Context
from ash.errors import Malformed
from ash.flows import Flow, flow_id, flow_secret, key_from_seed, link_after
from ash.forms import canonical_form
from ash.hashes import hmac_sha256, sha256
from ash.messages import Answer, Request, post_bytes
from ash.proofs import Signature, covered_body, header_lines, sign
from ash.route_table import RouteTable, mask
from ash.scopes import scope_hash, sorted_paths

Case = dict[str, Any]
FILE = Path(__file__).resolve().parents[3] / "docs" / "extension-vectors.json"
VECTORS = json.loads(FILE.read_text(encoding="utf-8"))


class Vectors(unittest.TestCase):
    def test_every_group_is_known_and_has_cases(self) -> None:
        self.assertEqual(set(VECTORS) - {"about"}, {name.split(".")[0] for name in GROUPS})
        for name, (_, cases) in GROUPS.items():
            self.assertTrue(cases, f"{name} is empty")
        for table in VECTORS["route_tables"]["cases"]:
            self.assertTrue(table["lookups"], f"{table['name']} is empty")

    def check_result(self, case: Case, field: str, compute: Callable[[], str]) -> None:
        if "refused" in case:
            with self.assertRaises(Malformed) as caught:
                compute()
            self.assertEqual(caught.exception.status, case["refused"])
            return
        self.assertEqual(compute(), case[field])
        if field != "binding":
            self.assertEqual(sha256(compute()), case["body_hash"])

    def check_binding(self, case: Case) -> None:
        self.check_result(case, "binding", lambda: binding(case["method"], case["target"]))

    def check_json(self, case: Case) -> None:
        body = case["json"].encode()
        self.check_result(case, "canonical", lambda: canonical_json(parse_json(body)))

    def check_form(self, case: Case) -> None:
        self.check_result(case, "canonical", lambda: canonical_form(case["form"].encode()))

    def check_scope(self, case: Case) -> None:
        self.assertEqual(sorted_paths(case["scope"]), case["sorted"])
        self.assertEqual(scope_hash(case["scope"]), case["scope_hash"])
        request = post_bytes("/", case["body"].encode(), case["content_type"])
        hints = {"scope": case["scope"]}
        self.check_result(case, "covered", lambda: covered_body(request, hints).decode())

    def check_signature(self, case: Case, context: Context, signature: Signature) -> None:
        if "covered" in case:
            self.assertEqual(signature.covered.decode(), case["covered"])
        self.assertEqual(sha256(signature.covered), case["body_hash"])
        self.assertEqual(scope_hash(context.hints.get("scope", [])), case["scope_hash"])
        self.assertEqual(context.secret, case["secret"])
        self.assertEqual("|".join(signature.fields), case["message"])
        self.assertEqual(signature.proof, case["proof"])

    def check_request(self, case: Case) -> None:
        body = b64decode(case.get("body_base64", "")) or case.get("body", "").encode()
        request = Request(case["method"], case["target"], case["headers"], body)
        context = Context.read(case["context"])
        signature = sign(request, context, int(case["timestamp"]), case["chain_hash"])
        self.check_signature(case, context, signature)
        self.assertEqual(binding(request.method, request.target), context.binding)
        self.assertEqual(header_lines(request, context.hints), case.get("header_lines", []))
        self.assertEqual(len(signature.fields), case["fields"])
        self.assertEqual(signature.headers, case["ash_headers"])
        if "also_accepted" in case:
            other = case["also_accepted"]
            self.assertEqual(hmac_sha256(context.secret, other["message"]), other["proof"])

    def check_step(self, case: Case) -> None:
        self.check_request(case)
        answer = Answer(200, case["answer_headers"])
        self.assertEqual(link_after(case["chain_hash"], case["proof"], answer), case["link_after"])

    def check_void(self, case: Case) -> None:
        context = Context.read(case["context"])
        self.assertEqual(context.secret, case["secret"])
        self.assertEqual(context.void(), case["request"]["void"])

    def check_flow_secret(self, case: Case) -> None:
        self.assertEqual(flow_secret(case["secret"]), case["flow_secret"])
        self.assertEqual(flow_id(case["flow_secret"]), case["flow_id"])
        self.assertEqual(key_from_seed(case["seed"]), case["key"])

    def check_question(self, case: Case) -> None:
        asked = {name: value for name, value in case["request"]["resume"].items() if name != "call"}
        flow = Flow(**asked)
        self.assertEqual(flow.question(), asked)
        flow.learn(case["resumed"])
        lives = case["resumed"].get("flow", "left out") is not None
        self.assertEqual(flow.link, VECTORS["flow"]["steps"][-1]["link_after"] if lives else "")

    def check_book_context(self, case: Case) -> None:
        method, target = case["method"], case["target"]
        book = Book(VECTORS["books"]["book"])
        book.next_number = case["number"]
        hints = RouteTable(VECTORS["books"]["table"]).hints(method, target.partition("?")[0])
        assert hints is not None
        context = book.take(method, target, hints)
        self.assertEqual(fingerprint(method, target), case["fingerprint"])
        self.assertEqual((context.id, context.binding), (case["context_id"], case["binding"]))
        self.assertEqual(context.void()["proof"], case["void_proof"])
        headers = {"content-type": "application/json"}
        request = Request(method, target, headers, case.get("body", "").encode())
        self.check_signature(case, context, sign(request, context, book.grant.issued_at))

    def check_book_lookup(self, case: Case) -> None:
        table = RouteTable(VECTORS["books"]["table"])
        self.assertEqual(table.hints(case["method"], case["path"]), case["hints"])

    def check_mask(self, case: Case) -> None:
        masked = mask(bytes.fromhex(case["bytes_hex"]), case["key"])
        self.assertEqual(masked.hex(), case["masked_hex"])

    def check_lookup(self, case: Case) -> None:
        table = RouteTable(case["table"])
        self.assertEqual(table.hints(case["method"], case["path"]), case["hints"])
        segments = table.segments(case["path"])
        self.assertEqual(segments, case.get("segments"))
        match = table.match(case["method"], segments) if segments else None
        self.assertEqual(match and match.name, case.get("name"))
        self.assertEqual(match and match.entry.hex(), case.get("entry_hex"))
        if match and "policy_key" in case:
            self.assertEqual(match.policy_index, case["policy_index"])
            self.assertEqual(match.policy_key, case["policy_key"])


LOOKUPS = [
    {**lookup, "table": case["table"]}
    for case in VECTORS["route_tables"]["cases"]
    for lookup in case["lookups"]
]
GROUPS = {
    "bindings": (Vectors.check_binding, VECTORS["bindings"]["cases"]),
    "canonical_json": (Vectors.check_json, VECTORS["canonical_json"]["cases"]),
    "forms": (Vectors.check_form, VECTORS["forms"]["cases"]),
    "scopes": (Vectors.check_scope, VECTORS["scopes"]["cases"]),
    "requests": (Vectors.check_request, VECTORS["requests"]["cases"]),
    "flow": (Vectors.check_step, VECTORS["flow"]["steps"]),
    "voiding": (Vectors.check_void, VECTORS["voiding"]["cases"]),
    "resuming": (Vectors.check_flow_secret, [VECTORS["resuming"]]),
    "resuming.questions": (Vectors.check_question, VECTORS["resuming"]["questions"]),
    "books.contexts": (Vectors.check_book_context, VECTORS["books"]["contexts"]),
    "books.lookups": (Vectors.check_book_lookup, VECTORS["books"]["lookups"]),
    "route_tables.mask": (Vectors.check_mask, [VECTORS["route_tables"]["mask"]]),
    "route_tables.lookups": (Vectors.check_lookup, LOOKUPS),
}


def add_test(name: str, check: Callable[[Vectors, Case], None], case: Case) -> None:
    setattr(Vectors, "test_" + name.replace(".", "_"), lambda self: check(self, case))


for group, (group_check, group_cases) in GROUPS.items():
    for number, group_case in enumerate(group_cases):
        add_test(f"{group}_{number:02}", group_check, group_case)
