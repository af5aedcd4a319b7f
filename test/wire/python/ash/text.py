"""Percent-encoding and Unicode normalization."""

import re
import unicodedata
from urllib.parse import quote, unquote_to_bytes

from .errors import Malformed

BAD_ESCAPE = re.compile(r"%(?![0-9A-Fa-f]{2})")


def nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def percent_decode(text: str, status: int = 484) -> str:
    if BAD_ESCAPE.search(text):
        raise Malformed("A % lacks its two hex digits", status)
    try:
        return unquote_to_bytes(text).decode()
    except UnicodeError:
        raise Malformed("The escapes are not UTF-8", status) from None


def percent_encode(text: str, keep: str = "") -> str:
    """Encode all but letters, digits, `-._~` and the characters in `keep`."""
    return quote(text, safe=keep)
