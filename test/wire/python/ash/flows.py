"""What a client knows of its flow, in a form that it can save."""

from __future__ import annotations

import json
from base64 import b64decode, b64encode
from dataclasses import asdict, dataclass, field
from secrets import token_hex
from typing import Any

from .calls import Call
from .hashes import hmac_sha256, sha256
from .messages import Answer, Request

MAX_SECRETS = 16


def flow_secret(context_secret: str) -> str:
    return hmac_sha256(context_secret, "flow")


def flow_id(secret: str) -> str:
    return "flow_" + sha256(secret)[:32]


def key_from_seed(seed: str) -> str:
    return sha256("key|" + seed)[:32]


def link_after(link: str, proof: str, answer: Answer) -> str:
    named = answer.headers.get("x-ash-link")
    if named:
        return link if named == "unchanged" else named
    plain_success = answer.status < 400 and "x-ash-outcome" not in answer.headers
    return sha256(proof) if "x-ash-step" in answer.headers or plain_success else link


@dataclass
class Flow:
    link: str = ""
    secrets: list[str] = field(default_factory=list, repr=False)
    seed: str = field(default="", repr=False)
    last: str | None = None  # The newest step's route, as of the last resume.
    open_call: Call | None = None  # A step whose outcome is not yet known.

    def start(self) -> str:
        """Forget the earlier flow, and give the key for the call that opens the new one."""
        self.link, self.secrets, self.seed, self.last = "", [], token_hex(32), None
        return key_from_seed(self.seed)

    def add_secret(self, context_secret: str) -> None:
        self.secrets = [*self.secrets, flow_secret(context_secret)][-MAX_SECRETS:]

    def question(self) -> dict[str, Any]:
        """The `resume` field that asks where this flow stands."""
        known = {"link": self.link, "seed": self.seed}
        return {"secrets": self.secrets, **{name: known[name] for name in known if known[name]}}

    def learn(self, resumed: dict[str, Any]) -> None:
        if "flow" in resumed:
            found = resumed["flow"] or {}
            self.link, self.last = found.get("link", ""), found.get("last")

    def dump(self) -> str:
        return json.dumps(asdict(self), default=lambda body: b64encode(body).decode())

    @classmethod
    def load(cls, text: str) -> Flow:
        fields = json.loads(text)
        call = fields.pop("open_call")
        if call:
            request = call.pop("request")
            request["body"] = b64decode(request["body"])
            call = Call(Request(**request), **call)
        return cls(**fields, open_call=call)
