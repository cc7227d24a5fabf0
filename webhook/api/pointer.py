"""JSON Pointers (RFC 6901) as tuples of keys."""

import re
from typing import Any

Path = tuple[str, ...]


def parse(pointer: str) -> Path:
    return tuple(key.replace("~1", "/").replace("~0", "~") for key in pointer.split("/")[1:])


def render(path: Path) -> str:
    return "".join(["/" + key.replace("~", "~0").replace("/", "~1") for key in path])


def resolve(value: Any, path: Path) -> Any:
    """The value at the path, or None."""
    for key in path:
        if isinstance(value, list):
            value = value[int(key)] if re.fullmatch("0|[1-9][0-9]{0,8}", key) and int(key) < len(value) else None
        else:
            value = value.get(key) if isinstance(value, dict) else None
    return value
