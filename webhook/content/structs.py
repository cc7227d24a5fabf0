"""A quick way from an ordinary workload's JSON to its canonical JSON, with structs that msgspec fills and trims in C.

They are made from the same tables as `content_of`, and must give the same bytes. All that is out of the ordinary is
left to it: a field that is unknown, feature-gated or of the wrong type, a huge spec, and the other kinds.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import msgspec

from webhook.content.defaults import DEFAULTS, RULES
from webhook.content.fields import Convert, Gated, converter, zero
from webhook.content.form import RESTARTED, UNPROTECTED
from webhook.content.images import default_pull_policy
from webhook.content.shapes import FEATURE_GATED, SHAPES

MAX_SPEC = 64 * 1024  # A struct with all its empty lists can take 300 times the memory of its `{}`.

_KINDS = {("batch", "CronJob"), *(("apps", kind) for kind in ("DaemonSet", "Deployment", "ReplicaSet", "StatefulSet"))}
_SCALARS: dict[str, Any] = {"string": str, "bool": bool, "int": int, "IntOrString": int | str}
_NOT_SPEC = {"apiVersion", "kind", "status"}

_encode = msgspec.json.Encoder(order="deterministic").encode


def _container(container: Any) -> None:
    if container.imagePullPolicy == default_pull_policy(container.image):
        container.imagePullPolicy = ""


def _pod_spec(spec: Any) -> None:
    spec.serviceAccountName, spec.serviceAccount = spec.serviceAccountName or spec.serviceAccount, ""


def _strategy(strategy: Any) -> None:
    if update := strategy.rollingUpdate:
        default = 0 if strategy.type else "25%"
        if update.maxSurge == default:
            update.maxSurge = None
        if update.maxUnavailable == default:
            update.maxUnavailable = None
        if not strategy.type and update.maxSurge is None and update.maxUnavailable is None:
            strategy.rollingUpdate = None


# Those of `RULES` that are worth having twice. Any other type with a rule goes through its converter.
_RULES: dict[str, Callable[[Any], None]] = {
    "Container": _container,
    "DeploymentStrategy": _strategy,
    "PodSpec": _pod_spec,
}


def canonical_text(group: str, kind: str, body: Mapping[str, msgspec.Raw]) -> bytes | None:
    """`body` is all of the object but its metadata. None if it takes `content_of`."""
    if (group, kind) not in _KINDS or body.keys() - _NOT_SPEC != {"spec"} or len(body["spec"]) > MAX_SPEC:
        return None
    decode, unprotected = _reader(kind)
    try:
        spec = decode(body["spec"])
    except (ValueError, RecursionError):
        return None
    for field, absent in unprotected:
        setattr(spec, field, absent)
    template = getattr(spec, "template", None)
    if template and template.metadata and template.metadata.annotations.pop(RESTARTED, None) is not None:
        template.__post_init__()  # That may have left its metadata empty, or all of it.
        spec.template = template if template.metadata or template.spec else None
    text = _encode(spec)
    return b"{}" if text == b"{}" else b'{"spec":%b}' % text


@cache
def _reader(kind: str) -> tuple[Callable[[msgspec.Raw], Any], list[tuple[str, Any]]]:
    name = SHAPES[kind]["spec"]
    unprotected = [(field, zero(shape)) for field, shape in SHAPES[name].items() if ("spec", field) in UNPROTECTED]
    return msgspec.json.Decoder(_struct(name)).decode, unprotected


def _type(shape: str) -> Any:
    """None for one that needs its converter."""
    if shape[:2] in ("[]", "{}"):
        item = _type(shape[2:])
        return item and (list[item] if shape[0] == "[" else dict[str, item])  # type: ignore[valid-type]
    if shape in SHAPES and (shape in _RULES or shape not in RULES):
        return _struct(shape)
    return _SCALARS.get(shape)


@cache
def _struct(name: str) -> type[msgspec.Struct]:
    """msgspec leaves out a field that holds its absent value, so `__post_init__` sets to that what is to be dropped."""
    fields: list[tuple[str, Any, Any]] = []
    lines: list[str] = []
    names: dict[str, Any] = {"rule": _RULES.get(name)}
    for field, shape in sorted(SHAPES[name].items()):
        if f"{name}.{field}" in FEATURE_GATED:
            continue
        known, default, absent = _type(shape.removeprefix("*")), DEFAULTS.get(name, {}).get(field), None
        if not known:
            fields.append((field, Any, None))
            names[field] = partial(_converted, converter(shape), (zero(shape), default))
            lines.append(f"if self.{field} is not None: self.{field} = {field}(self.{field})")
            continue
        if shape.removeprefix("*") in SHAPES:
            default = known() if {} in (zero(shape), default) else None
        else:
            absent = zero(shape)
        fields.append((field, known | None if absent is None else known, absent))
        if default is not None:
            names[field] = default
            lines.append(f"if self.{field} == {field}: self.{field} = {absent!r}")
    if names["rule"]:
        lines.append("rule(self)")
    methods: dict[str, Any] = {}
    if lines:  # Compiled, as dataclasses does it: a loop over the fields would take twice as long.
        exec("\n    ".join(["def __post_init__(self):", *lines]), names, methods)
    return msgspec.defstruct(name, fields, namespace=methods, omit_defaults=True, forbid_unknown_fields=True, gc=False)


def _converted(convert: Convert | None, dropped: tuple[Any, ...], value: Any) -> Any:
    gated: Gated = []
    value = convert(value, gated) if convert else value
    if gated:
        raise ValueError("a field is feature-gated")
    return None if value in dropped else value
