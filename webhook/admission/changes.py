"""Which protected fields an update changes."""

from collections.abc import Iterator
from typing import Any

import msgspec

from webhook.admission.credentials import remove_nested
from webhook.admission.review import Write, check_depth
from webhook.api.pointer import Path
from webhook.api.workloads import is_helm_release

# Setting it makes the Deployment controller swap the template.
ROLLBACK = "deprecated.deployment.rollback.to"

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
    changes: list[Path] = []
    for field in sorted((old.fields.keys() | new.fields.keys()) - {"metadata", "status"}):
        before, after = old.fields.get(field), new.fields.get(field)
        if before != after:
            changes += _differences(_decoded(before, field), _decoded(after, field), (field,))
    if ROLLBACK in new.annotations and new.annotations[ROLLBACK] != old.annotations.get(ROLLBACK):
        changes.append(("metadata", "annotations", ROLLBACK))
    labels = old.metadata.labels or {}, new.metadata.labels or {}
    if write.resource == "secrets" and any(is_helm_release(write.name, each) for each in labels):
        changes += _differences(*labels, ("metadata", "labels"))
    return changes


def _decoded(raw: msgspec.Raw | None, field: str) -> Any:
    if raw is None:
        return _ABSENT
    value = msgspec.json.decode(raw)
    remove_nested(value, (field,))
    return value


def _differences(old: Any, new: Any, path: Path) -> Iterator[Path]:
    if path in _UNPROTECTED:
        return
    check_depth(path)
    # A map that appears or goes is the sum of its entries. An empty one can mean something, as in `emptyDir: {}`.
    if old is _ABSENT and new and isinstance(new, dict):
        old = {}
    elif new is _ABSENT and old and isinstance(old, dict):
        new = {}
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, (*path, str(index)))
    elif type(old) is not type(new) or old != new:  # To Python, True equals 1.
        yield path
