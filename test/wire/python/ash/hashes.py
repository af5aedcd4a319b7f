"""SHA-256 and HMAC as lower-case hex. Hex input is text, and is never decoded."""

from __future__ import annotations

import hashlib
import hmac


def sha256(data: str | bytes) -> str:
    return hashlib.sha256(data.encode() if isinstance(data, str) else data).hexdigest()


def hmac_sha256(key: str, message: str) -> str:
    return hmac.new(key.encode(), message.encode(), hashlib.sha256).hexdigest()
