"""Text from files, folders and standard input, however it was saved."""

import json
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from webhook.errors import GateError


def decode(data: bytes, source: str) -> str:
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise GateError(f"{source}: line {line} is not valid {encoding.upper()}; save it as UTF-8") from None
    # Files that were joined with `cat` have a byte-order mark each.
    return re.sub("(?m)^\ufeff+", "", re.sub("\r+\n|\r", "\n", text))


def read_text(path: str) -> str:
    try:
        return decode(sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes(), path)
    except OSError as error:
        raise GateError(f"{path}: {error.strerror}") from None


def expand(paths: Iterable[str]) -> Iterator[str]:
    """The given files, and the YAML and JSON files below the given folders."""
    for path in paths:
        folder = Path(path)
        if path == "-" or not folder.is_dir():
            yield path
            continue
        # A mounted ConfigMap holds every file a second time, in a hidden folder.
        found = [
            str(file)
            for file in sorted(folder.rglob("*"))
            if file.suffix.lower() in (".yaml", ".yml", ".json")
            and file.stem != "kustomization"
            and not file.is_dir()
            and not any(part.startswith(".") for part in file.relative_to(folder).parts)
        ]
        if not found:
            raise GateError(f"{path}: holds no .yaml, .yml or .json file")
        yield from found
