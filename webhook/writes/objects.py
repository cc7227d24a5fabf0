"""One version of the object that a write is about. Each part of it is decoded when it is first needed."""

from collections.abc import Container
from typing import Any

import jsonpatch
import msgspec
from msgspec import Raw, Struct

from webhook.api import pointer
from webhook.api.pointer import Patch
from webhook.content.form import NOT_CONTENT, Content, content_from
from webhook.writes.credentials import (
    MAX_TAKEN,
    Credentials,
    Taken,
    credentials_in,
    mentions,
    too_many_credentials,
    without_credentials,
)
from webhook.writes.decoding import decode_part, too_large

MAX_GATED = 10_000  # Each has a digest of its own in the receipt, and these would fill all the room for annotations.


class Kind(Struct, gc=False):
    kind: str
    group: str = ""
    version: str = ""

    @property
    def api_version(self) -> str:
        return f"{self.group}/{self.version}" if self.group else self.version


class ManagedFields(Struct, rename="camel", gc=False):
    fields_v1: Raw = Raw(b"null")
    manager: str = ""
    operation: str = ""
    api_version: str = ""
    subresource: str = ""


class Metadata(Struct, rename="camel", gc=False):
    name: str = ""
    generate_name: str = ""
    uid: str = ""
    resource_version: str = ""
    labels: dict[str, str] | None = None
    annotations: dict[str, str] | None = None
    managed_fields: list[ManagedFields] | None = None
    owner_references: list[Any] | None = None
    generation: int = 0
    deletion_timestamp: str | None = None


_METADATA = msgspec.json.Decoder(Metadata)
_MAX_KEPT = 128 * 1024  # A longer field is decoded for each use, or it would stay beside its copies.
_NO_KIND = Kind("")


class Object:
    """What it gives is shared, so do not change it. Whatever decodes more than the metadata may raise Refusal."""

    __slots__ = (
        "__weakref__",
        "_content",
        "_credentials",
        "_kind",
        "_values",
        "annotations",
        "body",
        "fields",
        "metadata",
    )

    def __init__(self, fields: dict[str, Raw] | None, kind: Kind = _NO_KIND) -> None:
        self.fields = fields or {}
        self.body = self.fields.copy()  # All but the metadata.
        self.metadata = _METADATA.decode(self.body.pop("metadata", b"{}"))
        self.annotations = self.metadata.annotations or {}
        self._kind = kind
        self._values: dict[str, Any] = {}
        self._credentials: Credentials | None = None
        self._content: Content | None = None

    @property
    def has_metadata(self) -> bool:
        return "metadata" in self.fields

    @property
    def credentials(self) -> Credentials:
        return self._credentials or self._take_credentials()

    @property
    def content(self) -> Content:
        if not self._content:
            kind, fields = self._kind, self.values(but=NOT_CONTENT)
            self._content = content_from(kind.group, kind.kind, fields, self._metadata_for_content())
        if len(self._content.gated) > MAX_GATED:
            raise too_large(f"the object has more than {MAX_GATED:,} fields that are behind feature gates")
        return self._content

    def value(self, field: str) -> Any:
        """A top-level field other than `metadata`, with no credential in it. None if the object lacks it."""
        if not self._credentials:
            self._take_credentials()
        if field in self._values or field not in self.body:
            return self._values.get(field)
        return self._decode(field)[0]

    def values(self, but: Container[str] = ()) -> dict[str, Any]:
        return {field: self.value(field) for field in self.body if field not in but}

    def manifest(self) -> dict[str, Any]:
        """With no `status`, and with only the metadata that content depends on."""
        whole = self.values(but=NOT_CONTENT)
        whole["apiVersion"], whole["kind"] = self._kind.api_version, self._kind.kind
        whole["metadata"] = self._metadata_for_content()
        return whole

    def forget(self) -> None:
        """Drops all that is decoded but the metadata. What is needed after that is decoded again."""
        self._values, self._content = {}, None

    def patched(self, patch: Patch) -> "Object":
        """Only the fields that the patch touches are decoded for it. The others are shared."""
        paths = [pointer.parse(each[end]) for each in patch for end in ("path", "from") if end in each]
        touched = {field for path in paths for field in path[:1] or self.fields}
        item = {field: decode_part(raw) for field, raw in self.fields.items() if field in touched}
        item = jsonpatch.apply_patch(item, patch, in_place=True)
        fields = {field: raw for field, raw in self.fields.items() if field in item or field not in touched}
        result = Object(fields | {field: Raw(msgspec.json.encode(item.pop(field))) for field in list(item)}, self._kind)
        result._values = {field: value for field, value in self._values.items() if field not in touched}
        return result

    def _metadata_for_content(self) -> dict[str, Any]:
        return {"name": self.metadata.name, "uid": self.metadata.uid, "annotations": self.annotations}

    def _decode(self, field: str) -> tuple[Any, Taken]:
        raw = self.body[field]
        most = 0 if self._credentials and not self._credentials.nested else mentions(bytes(raw))
        value, taken = without_credentials(bytes(raw), (field,), most) if most else (decode_part(raw), {})
        if len(raw) <= _MAX_KEPT:
            self._values[field] = value
        return value, taken

    def _take_credentials(self) -> Credentials:
        nested: Taken = {}
        if mentions(b"".join(self.body.values())):
            for field, raw in self.body.items():
                if mentions(bytes(raw)):
                    taken = self._decode(field)[1]
                    # Credentials outlive a wait, and only text can be one.
                    nested |= {path: value if isinstance(value, str) else None for path, value in taken.items()}
                    if len(nested) > MAX_TAKEN:
                        raise too_many_credentials()
        self._credentials = credentials_in(self.annotations, nested)
        return self._credentials
