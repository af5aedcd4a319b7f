"""Scopes: the fields of a body that a proof covers."""

import copy
import re
from typing import Any, Iterable, Union

from .hashes import sha256

Step = Union[str, int]
ABSENT = object()


def sorted_paths(scope: Iterable[str]) -> list[str]:
    return sorted(set(scope), key=str.encode)


def scope_hash(scope: list[str]) -> str:
    return sha256("\x1f".join(sorted_paths(scope))) if scope else ""


def extract(body: Any, scope: list[str]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for path in sorted_paths(scope):
        steps = steps_of(path)
        value = find(body, steps)
        if value is not ABSENT:
            put(result, steps, copy.deepcopy(value))
    return result


def steps_of(path: str) -> list[Step]:
    steps: list[Step] = []
    for part in path.split("."):
        key = part.partition("[")[0]
        steps.append(key)
        steps.extend(int(index) for index in re.findall(r"\[(\d+)\]", part))
    return steps


def find(value: Any, steps: list[Step]) -> Any:
    for step in steps:
        if isinstance(step, str):
            found = isinstance(value, dict) and step in value
        else:
            found = isinstance(value, list) and step < len(value)
        if not found:
            return ABSENT
        value = value[step]
    return value


def put(parent: Any, steps: list[Step], value: Any) -> None:
    step, rest = steps[0], steps[1:]
    if isinstance(step, str):
        parent.setdefault(step, None)
    else:
        parent.extend(padding(rest) for _ in range(step + 1 - len(parent)))
    if not rest:
        parent[step] = value
        return
    empty = padding(rest)
    if not isinstance(parent[step], type(empty)):
        parent[step] = empty
    put(parent[step], rest, value)


def padding(rest: list[Step]) -> Any:
    if not rest:
        return None
    return {} if isinstance(rest[0], str) else []
