"""The binding: a method and a target in their normal form."""

import re

from .errors import Malformed
from .queries import canonical_query
from .text import nfc, percent_decode, percent_encode

KEPT_IN_PATH = "!$&'()*+,=:@"


def normal_path(path: str) -> str:
    decoded = percent_decode(path, status=485)
    if re.search(r"[?\x00-\x1f\x7f]", decoded):
        raise Malformed("The path holds a ? or a control character", 485)
    kept: list[str] = []
    for segment in nfc(decoded).split("/"):
        if segment == "..":
            del kept[-1:]
        elif segment not in ("", "."):
            kept.append(percent_encode(segment, KEPT_IN_PATH))
    return "/" + "/".join(kept)


def binding(method: str, target: str) -> str:
    if not re.fullmatch(r"/[!-~]*", target) or "#" in target:
        raise Malformed("A target starts with /, is printable ASCII and has no #", 485)
    path, _, query = target.partition("?")
    return f"{method.upper()}|{normal_path(path)}|{canonical_query(query)}"
