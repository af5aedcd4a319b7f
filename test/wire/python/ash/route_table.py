"""Looking up a route's hints in a book's masked table."""

from __future__ import annotations

import hashlib
import json
import re
from base64 import b64decode, b64encode
from dataclasses import dataclass
from typing import Any

from .contexts import Hints
from .errors import Malformed
from .text import percent_decode

ENTRY_SIZE = 12
KEPT_ESCAPES = re.compile(r"(%(?:2[346BCF]|3[ABDF]|40))", re.IGNORECASE)


def mask(data: bytes, key: str) -> bytes:
    blocks = range(len(data) // 32 + 1)
    series = b"".join(hashlib.sha256(f"{block}|{key}".encode()).digest() for block in blocks)
    return bytes(a ^ b for a, b in zip(data, series))


@dataclass(frozen=True)
class Match:
    shape: str
    name: str
    entry: bytes

    @property
    def policy_index(self) -> int:
        return int.from_bytes(self.entry[5:7], "big")

    @property
    def policy_key(self) -> str:
        return b64encode(self.entry[7:]).decode()


class RouteTable:
    def __init__(self, fields: dict[str, Any]) -> None:
        self.tag: str = fields["tag"]
        self.prefix: str = fields["prefix"]
        self.rules: dict[str, Any] = fields["rules"]
        self.shapes: list[str] = fields["shapes"]
        self.policies = [b64decode(policy) for policy in fields["policies"]]
        data = b64decode(fields["entries"])
        self.entries = [data[at : at + ENTRY_SIZE] for at in range(0, len(data), ENTRY_SIZE)]

    def hints(self, method: str, path: str) -> Hints | None:
        """Give the route's hints, or None if only the server can tell."""
        segments = self.segments(path)
        if segments is None:
            return None
        match = self.match(method, segments)
        if match is None:
            return {}
        for letter, segment in zip(match.shape, segments):
            units = len(segment.encode("utf-16-be")) // 2
            if letter == "p" and units > self.rules["maxParamLength"]:
                return None
        return json.loads(mask(self.policies[match.policy_index], match.policy_key))

    def segments(self, path: str) -> list[str] | None:
        if not path.startswith(self.prefix + "/"):
            return None
        pieces = KEPT_ESCAPES.split(path.removeprefix(self.prefix))
        try:
            pieces[::2] = [percent_decode(piece) for piece in pieces[::2]]
        except Malformed:
            return None
        path = "".join(pieces)
        if self.rules["useSemicolonDelimiter"]:
            path = path.partition(";")[0]
        if self.rules["ignoreDuplicateSlashes"]:
            path = re.sub("/+", "/", path)
        if self.rules["ignoreTrailingSlash"] and path != "/":
            path = path.removesuffix("/")
        if not self.rules["caseSensitive"]:
            path = path.lower()
        return path[1:].split("/")

    def match(self, method: str, segments: list[str]) -> Match | None:
        for shape in self.shapes:
            spare = len(segments) - len(shape)
            if spare < 0 or (spare > 0 and not shape.endswith("w")):
                continue
            fixed = [segment for letter, segment in zip(shape, segments) if letter == "a"]
            name = "/".join([method.upper(), shape, *fixed])
            for masked in self.entries:
                entry = mask(masked, name)
                if entry.startswith(bytes(5)):
                    return Match(shape, name, entry)
        return None
