"""Canonical JSON: RFC 8785, with keys and strings in NFC."""

import json
import math
import re
from decimal import Decimal
from typing import Any

from .errors import Malformed
from .text import nfc

MAX_DEPTH = 64


def parse_json(body: bytes) -> Any:
    """Parse a body as the server does, with every number read as a double."""
    try:
        return json.loads(body.decode("utf-8-sig"), parse_int=float)
    except (ValueError, RecursionError):
        raise Malformed("The body is not JSON in UTF-8") from None


def canonical_json(value: Any, depth: int = 0) -> str:
    if depth >= MAX_DEPTH:
        raise Malformed("The JSON is nested too deeply")
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, str):
        return write_string(value)
    if isinstance(value, list):
        return "[" + ",".join(canonical_json(item, depth + 1) for item in value) + "]"
    if isinstance(value, dict):
        return write_object(value, depth)
    return write_number(float(value))


def write_string(text: str) -> str:
    if re.search(r"[\ud800-\udfff]", text):
        raise Malformed("A string holds a lone surrogate")
    return json.dumps(nfc(text), ensure_ascii=False)


def write_object(value: dict[str, Any], depth: int) -> str:
    members = {nfc(key): item for key, item in value.items()}
    if len(members) < len(value):
        raise Malformed("Two keys are equal in NFC")
    keys = sorted(members, key=lambda key: key.encode("utf-16-be", "surrogatepass"))
    pairs = (f"{write_string(key)}:{canonical_json(members[key], depth + 1)}" for key in keys)
    return "{" + ",".join(pairs) + "}"


def write_number(number: float) -> str:
    """Write a double as ECMAScript does."""
    if not math.isfinite(number):
        raise Malformed("A number does not fit in a double")
    if number == 0:
        return "0"
    if number < 0:
        return "-" + write_number(-number)
    shortest = Decimal(repr(number))
    digits = "".join(map(str, shortest.as_tuple().digits)).rstrip("0")
    point = shortest.adjusted() + 1
    if len(digits) <= point <= 21:
        return digits.ljust(point, "0")
    if 0 < point < len(digits):
        return f"{digits[:point]}.{digits[point:]}"
    if -6 < point <= 0:
        return "0." + "0" * -point + digits
    fraction = "." + digits[1:] if len(digits) > 1 else ""
    return f"{digits[0]}{fraction}e{point - 1:+d}"
