"""The content of an object."""

from typing import Any, NamedTuple

from webhook.api.pointer import Path, prune, resolve
from webhook.content.defaults import Json, drop
from webhook.content.fields import Gated, as_written, converter
from webhook.content.kinds import KIND_RULES, drop_allocated

RESTARTED = "kubectl.kubernetes.io/restartedAt"
# Outside `metadata` and `status`, only these need no token. See also `is_nested`.
UNPROTECTED: tuple[Path, ...] = (
    ("spec", "replicas"),
    ("spec", "paused"),
    ("spec", "suspend"),
    ("spec", "template", "metadata", "annotations", RESTARTED),
)
NOT_CONTENT = ("apiVersion", "kind", "metadata", "status")

# The kinds that have shapes, by API group. Any other is taken as it is written.
BUILT_IN = {
    "": ("ConfigMap", "Pod", "ReplicationController", "Secret"),
    "apps": ("ControllerRevision", "DaemonSet", "Deployment", "ReplicaSet", "StatefulSet"),
    "batch": ("CronJob", "Job"),
}


class Content(NamedTuple):
    group: str
    kind: str
    fields: Json
    gated: Gated  # Those of the fields that a feature gate may drop.


def is_built_in(group: str, kind: str) -> bool:
    return kind in BUILT_IN.get(group, ())


def is_nested(value: Any) -> bool:
    """A custom kind's `spec.replicas` can be a map or a list, with an image in it. It is then protected."""
    return isinstance(value, dict | list)


def unprotected_in(fields: Json) -> list[Path]:
    return [path for path in UNPROTECTED if not is_nested(resolve(fields, path))]


def content_of(item: Json) -> Content:
    """Of a manifest or a stored object, which is left as it is."""
    group, kind = str(item.get("apiVersion")).rpartition("/")[0], str(item.get("kind"))
    fields = {field: value for field, value in item.items() if field not in NOT_CONTENT}
    metadata = item.get("metadata")
    return content_from(group, kind, fields, metadata if isinstance(metadata, dict) else {})


def content_from(group: str, kind: str, fields: Json, metadata: Json) -> Content:
    """Of an object that is taken apart already. `fields` are its top-level ones, less NOT_CONTENT."""
    gated: Gated = []
    convert = converter(kind) if is_built_in(group, kind) else None
    fields = convert(fields, gated) if convert else as_written(fields)
    for path in UNPROTECTED if convert else unprotected_in(fields):
        prune(fields, path)
    if convert and kind in KIND_RULES:
        KIND_RULES[kind](fields, metadata)
        drop(fields, "spec", {})
    if (group, kind) == ("", "Service"):
        drop_allocated(fields)
    return Content(group, kind, fields, gated)
