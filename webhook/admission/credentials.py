"""Finding a write's token and break-glass reason, and the JSON Patch that takes them out."""

from collections.abc import Iterator
from typing import Any

import msgspec

from webhook.admission.review import Object, check_depth
from webhook.api import pointer
from webhook.api.names import BREAK_GLASS, GROUP, TOKEN
from webhook.api.pointer import Path

LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration"

_KEYS = (TOKEN, BREAK_GLASS)
_OWNED_KEYS = tuple(f"f:{key}" for key in _KEYS)
_ANNOTATIONS = ("metadata", "annotations")
_TEMPLATES = (("spec", "template"), ("spec", "jobTemplate", "spec", "template"), ("spec", "jobTemplate"))
_GROUP = GROUP.encode()

Patch = list[dict[str, Any]]


def _mentioning_us(raw: msgspec.Raw) -> Any:
    """The decoded JSON, or None if it cannot hold one of our keys. Decoding is most of a review's cost."""
    text = bytes(raw)
    return msgspec.json.decode(text) if _GROUP in text or b"\\u" in text else None


def _take(value: Any, keys: tuple[str, ...], path: Path, found: list[tuple[Path, Any]]) -> None:
    """Remove the keys at every depth, noting where they stood and what they held."""
    check_depth(path)
    if isinstance(value, dict):
        for key in keys:
            if key in value:
                found.append(((*path, key), value.pop(key)))
        children: Any = value.items()
    else:
        children = enumerate(value)
    for key, child in children:
        if child and isinstance(child, dict | list):
            _take(child, keys, (*path, str(key)), found)


def remove_nested(value: Any, path: Path = ()) -> list[tuple[Path, Any]]:
    """Take tokens and reasons out of decoded JSON, with any template's annotations that this leaves empty."""
    found: list[tuple[Path, Any]] = []
    if isinstance(value, dict | list):
        _take(value, _KEYS, path, found)
    for where, _ in found:
        if where[-2:-1] == ("annotations",) and where[:-1] != _ANNOTATIONS:
            holder = pointer.resolve(value, where[len(path) : -2])
            if isinstance(holder, dict) and holder.get("annotations") == {}:
                del holder["annotations"]
    return found


class Credentials:
    """What one object carries."""

    __slots__ = ("_nested", "_object", "reason", "token")

    def __init__(self, item: Object) -> None:
        self._object = item
        self._nested: dict[Path, Any] = {}
        for field, raw in item.fields.items():
            if field != "metadata" and (value := _mentioning_us(raw)):
                self._nested.update(remove_nested(value, (field,)))
        self.token, self.reason = self._read(TOKEN), self._read(BREAK_GLASS)

    def _read(self, key: str) -> str:
        own = self._object.annotations.get(key, "").strip()
        if own or not self._nested:
            return own
        templates = [self._nested.get((*template, *_ANNOTATIONS, key)) for template in _TEMPLATES]
        anywhere = [value for path, value in self._nested.items() if path[-3:] == (*_ANNOTATIONS, key)]
        return next((v.strip() for v in (*templates, *anywhere) if isinstance(v, str) and v.strip()), "")

    def removal(self) -> Patch:
        patch: Patch = [{"op": "remove", "path": pointer.render(path)} for path in self._nested]
        for key, value in self._object.annotations.items():
            if key in _KEYS:
                patch.append({"op": "remove", "path": pointer.render((*_ANNOTATIONS, key))})
            elif (cleaned := self._clean_copy(key, value)) != value:
                patch.append({"op": "replace", "path": pointer.render((*_ANNOTATIONS, key)), "value": cleaned})
        return patch + [{"op": "remove", "path": pointer.render(path)} for path in self._owned()]

    def _clean_copy(self, key: str, value: str) -> str:
        """kubectl, kapp and others keep a copy of the manifest or the command line in an annotation."""
        if key == LAST_APPLIED and (GROUP in value or "\\u" in value):
            try:
                manifest = msgspec.json.decode(value)
            except ValueError:
                return "" if TOKEN in value else value
            if remove_nested(manifest):
                value = msgspec.json.encode(manifest).decode() + "\n"
        return value.replace(self.token, "") if len(self.token) >= 40 else value

    def _owned(self) -> Iterator[Path]:
        """The sender stays the owner of a removed annotation, and the next field manager would conflict on it."""
        for index, raw in enumerate(self._object.metadata.managed_fields or ()):
            entry = _mentioning_us(raw)
            if not isinstance(entry, dict) or not isinstance(owned := entry.get("fieldsV1"), dict):
                continue
            found: list[tuple[Path, Any]] = []
            _take(owned, _OWNED_KEYS, (), found)
            base = ("metadata", "managedFields", str(index), "fieldsV1")
            yield from ((*base, *path) for path, _ in found)
            # An entry left empty would claim the whole map.
            for path, _ in found:
                while (path := path[:-1]) and pointer.resolve(owned, path) == {}:
                    if not isinstance(holder := pointer.resolve(owned, path[:-1]), dict):
                        break
                    del holder[path[-1]]
                    yield (*base, *path)
