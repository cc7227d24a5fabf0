"""Which protected fields an update changes."""

from typing import Any

import msgspec

from webhook.admission.credentials import decode_without_credentials
from webhook.admission.review import Write, check_depth
from webhook.api.pointer import Path
from webhook.api.workloads import is_helm_release

# Setting it makes the Deployment controller swap the template.
ROLLBACK = "deprecated.deployment.rollback.to"

# Bounds the search for the very fields that differ. Past it, what holds them counts as changed.
MAX_STEPS = 10_000

_UNPROTECTED = {
    ("spec", "replicas"),
    ("spec", "paused"),
    ("spec", "suspend"),
    ("spec", "template", "metadata", "annotations", "kubectl.kubernetes.io/restartedAt"),
}
_ABSENT: Any = object()


def protected_changes(write: Write) -> list[Path]:
    """A create changes the whole object, which is the empty path."""
    if write.is_create:
        return [()]
    old, new = write.old, write.new
    found = _Comparison()
    for field in sorted((old.body.keys() | new.body.keys()) - {"status"}):
        before, after = old.body.get(field), new.body.get(field)
        if before != after:
            found.compare(_decoded(before, field), _decoded(after, field), (field,))
    if ROLLBACK in new.annotations and new.annotations[ROLLBACK] != old.annotations.get(ROLLBACK):
        found.changes.append(("metadata", "annotations", ROLLBACK))
    labels = old.metadata.labels or {}, new.metadata.labels or {}
    if write.resource == "secrets" and any(is_helm_release(write.name, each) for each in labels):
        found.compare(*labels, ("metadata", "labels"))
    return found.changes


def _decoded(raw: msgspec.Raw | None, field: str) -> Any:
    return _ABSENT if raw is None else decode_without_credentials(bytes(raw), (field,))[0]


class _Comparison:
    def __init__(self) -> None:
        self.changes: list[Path] = []
        self._steps = MAX_STEPS

    def compare(self, old: Any, new: Any, path: Path) -> None:
        if path in _UNPROTECTED:
            return
        check_depth(path)
        # A map that appears or goes is the sum of its entries. An empty one can mean something: `emptyDir: {}`.
        if old is _ABSENT and new and isinstance(new, dict):
            old = {}
        elif new is _ABSENT and old and isinstance(old, dict):
            new = {}
        if type(old) is not type(new):
            self.changes.append(path)
            return
        # As JSON, because to Python True equals 1.
        text = msgspec.json.encode(new)
        if text == msgspec.json.encode(old):
            return
        if isinstance(old, dict) and self._may_descend(len(old) + len(new), text):
            for key in {**old, **new}:
                self.compare(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, key))
        elif isinstance(old, list) and len(old) == len(new) and self._may_descend(len(old), text):
            for index, (before, after) in enumerate(zip(old, new, strict=True)):
                self.compare(before, after, (*path, str(index)))
        else:
            self.changes.append(path)

    def _may_descend(self, children: int, text: bytes) -> bool:
        self._steps -= children + len(text) // 4096
        return self._steps > 0
