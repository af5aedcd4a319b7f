"""The canonical query."""

from .text import nfc, percent_decode, percent_encode


def split_pairs(text: str) -> list[tuple[str, str]]:
    """Give the decoded keys and values, in the order sent."""
    parts = (part.partition("=") for part in text.split("&") if part)
    return [(percent_decode(key), percent_decode(value)) for key, _, value in parts]


def canonical_query(text: str) -> str:
    pairs = [(nfc(key), nfc(value)) for key, value in split_pairs(text.removeprefix("?"))]
    pairs.sort()  # The order of code points is that of their UTF-8 bytes.
    return "&".join(f"{percent_encode(key)}={percent_encode(value)}" for key, value in pairs)
