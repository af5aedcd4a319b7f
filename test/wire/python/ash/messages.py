"""HTTP requests and answers. Header names are in lower case."""

from __future__ import annotations

import json
import secrets
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import urlencode

FORM = "application/x-www-form-urlencoded"
MARKS = (
    "x-ash-server",
    "x-ash-error",
    "x-ash-report",
    "x-ash-hint",
    "x-ash-step",
    "x-ash-link",
    "x-ash-outcome",
    "idempotent-replayed",
)


@dataclass(frozen=True)
class Request:
    method: str
    target: str
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""

    @property
    def media_type(self) -> str:
        return self.headers.get("content-type", "").partition(";")[0].strip().lower()

    @property
    def is_upload(self) -> bool:
        return bool(self.body) and self.media_type.startswith("multipart/")

    def with_headers(self, headers: dict[str, str]) -> Request:
        added = {name.lower(): value for name, value in headers.items()}
        return replace(self, headers={**self.headers, **added})


@dataclass(frozen=True)
class Answer:
    status: int
    headers: dict[str, str]
    body: bytes = b""

    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def error(self) -> str | None:
        return self.headers.get("x-ash-error")

    @property
    def marked(self) -> bool:
        return any(name in self.headers for name in MARKS)

    @property
    def replayed(self) -> bool:
        return self.headers.get("idempotent-replayed") == "true"

    @property
    def retry_after(self) -> float:
        value = self.headers.get("retry-after", "")
        return int(value) if value.isdecimal() else 0

    @property
    def details(self) -> dict[str, Any]:
        """A refusal's hints and reason."""
        if not self.error:
            return {}
        try:
            details = json.loads(self.headers.get("x-ash-hint") or self.body)
        except ValueError:
            return {}
        return details if isinstance(details, dict) else {}


def post_bytes(target: str, body: bytes, content_type: str) -> Request:
    return Request("POST", target, {"content-type": content_type}, body)


def post_json(target: str, value: Any) -> Request:
    return post_bytes(target, json.dumps(value, allow_nan=False).encode(), "application/json")


def post_form(target: str, fields: list[tuple[str, str]]) -> Request:
    return post_bytes(target, urlencode(fields).encode(), FORM)


def post_upload(target: str, fields: dict[str, str], files: dict[str, bytes]) -> Request:
    """Make a multipart request. Each file is named after its field."""
    boundary = secrets.token_hex(16)
    parts = [(f"name={quoted(name)}", text.encode()) for name, text in fields.items()]
    parts += [(f"name={quoted(name)}; filename={quoted(name)}", files[name]) for name in files]
    body = b""
    for names, content in parts:
        head = f"--{boundary}\r\nContent-Disposition: form-data; {names}\r\n\r\n"
        body += head.encode() + content + b"\r\n"
    body += f"--{boundary}--\r\n".encode()
    return post_bytes(target, body, f"multipart/form-data; boundary={boundary}")


def quoted(name: str) -> str:
    return '"' + name.replace('"', "%22").replace("\r", "%0D").replace("\n", "%0A") + '"'
