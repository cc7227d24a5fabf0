"""Filling a catalog from files."""

from collections.abc import Iterable
from typing import Annotated, Any

import msgspec

from webhook.admission.catalog import Catalog
from webhook.api.model import Invalid, Model, convert
from webhook.api.names import API_VERSION, PLURALS
from webhook.errors import GateError
from webhook.files.values import read_objects
from webhook.text import one_line, quote

_VERSIONS = {**dict.fromkeys(PLURALS, API_VERSION), "Namespace": "v1"}
_Name = Annotated[str, msgspec.Meta(pattern=r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$", max_length=253)]
_OTHER_METADATA = {
    *("annotations", "creationTimestamp", "deletionGracePeriodSeconds", "deletionTimestamp", "finalizers"),
    *("generateName", "generation", "managedFields", "ownerReferences", "resourceVersion", "selfLink", "uid"),
}


class _Metadata(Model, frozen=True):
    name: _Name
    namespace: _Name = ""
    labels: dict[str, str] | None = None


async def load_config(catalog: Catalog, paths: Iterable[str], default_namespace: str = "") -> None:
    """Raises GateError with a line for each object that is wrong."""
    sources: dict[tuple[str, str, str], str] = {}
    problems = []
    for source, item in read_objects(paths):
        try:
            key = await _add(catalog, item, default_namespace)
            if key in sources:
                raise Invalid("metadata.name", f"is defined already, in {sources[key]}")
            sources[key] = source
        except Invalid as error:
            name = item["metadata"].get("name") if isinstance(item.get("metadata"), dict) else None
            problems.append(f"{source}: {one_line(item['kind'])} {one_line(str(name or 'with no name'))}: {error}")
    for (kind, namespace, name), source in sources.items():
        if kind == "OIDCIssuer" and name in catalog.invalid_issuers:
            problems.append(f"{source}: OIDCIssuer {name}: {catalog.invalid_issuers[name]}")
        elif kind.endswith("Policy") and (policy := catalog.policies.get(namespace, name)) and policy.problem:
            problems.append(f"{source}: {policy.title}: {policy.problem}")
    if problems:
        raise GateError("\n".join(problems))


async def _add(catalog: Catalog, item: dict[str, Any], default_namespace: str) -> tuple[str, str, str]:
    kind, spec = item["kind"], item.get("spec")
    if kind not in _VERSIONS:
        raise Invalid("kind", f"must be one of {', '.join(_VERSIONS)}")
    if item["apiVersion"] != _VERSIONS[kind]:
        raise Invalid("apiVersion", f"must be {_VERSIONS[kind]}")
    for field in item.keys() - {"apiVersion", "kind", "metadata", "spec", "status"}:
        raise Invalid(quote(field), "is not a field at this level")
    given = convert(item.get("metadata"), dict[str, Any], "metadata")
    metadata = convert({k: v for k, v in given.items() if k not in _OTHER_METADATA}, _Metadata, "metadata")
    namespace = ""
    if kind == "Namespace":
        catalog.namespaces[metadata.name] = metadata.labels or {}
    elif spec is None:
        raise Invalid("spec", "is required")
    elif kind == "OIDCIssuer":
        catalog.set_issuer(metadata.name, spec)
    else:
        if kind == "DeployPolicy" and not (namespace := metadata.namespace or default_namespace):
            raise Invalid("metadata.namespace", "is required")
        await catalog.set_policy(namespace, metadata.name, spec)
    return kind, namespace, metadata.name
