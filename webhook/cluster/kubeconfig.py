"""Finding a kubeconfig and merging its files the way kubectl does."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from webhook.errors import GateError
from webhook.files.values import read_values
from webhook.text import quote

_PATH_FIELDS = ("certificate-authority", "client-certificate", "client-key", "tokenFile")


class Context(NamedTuple):
    name: str
    namespace: str
    cluster: dict[str, Any]
    user: dict[str, Any]


def locate(explicit: str | None) -> list[str]:
    """The files in force. With none, we are either in a pod or lost."""
    if explicit:
        return [explicit]
    listed = os.environ.get("KUBECONFIG") or str(Path("~/.kube/config").expanduser())
    return [path for path in listed.split(os.pathsep) if path and Path(path).exists()]


def kubeconfig_for(context: Context) -> dict[str, Any]:
    entry = {"cluster": context.name, "user": context.name, "namespace": context.namespace}
    return {
        "apiVersion": "v1",
        "kind": "Config",
        "current-context": context.name,
        "contexts": [{"name": context.name, "context": entry}],
        "clusters": [{"name": context.name, "cluster": context.cluster}],
        "users": [{"name": context.name, "user": context.user}],
    }


def read_context(paths: list[str], name: str | None) -> Context:
    """The first file to set a value wins. (In the Python client the last does, which can be another cluster.)"""
    entries: dict[tuple[str, str], dict[str, Any]] = {}
    for path in paths:
        try:
            for document in read_values(path):
                name = name or document.get("current-context")
                for kind in ("context", "cluster", "user"):
                    for item in document.get(f"{kind}s") or ():
                        entries.setdefault((kind, item["name"]), _anchored(item.get(kind) or {}, Path(path).parent))
        except (AttributeError, KeyError, TypeError):
            raise GateError(f"{path}: not a kubeconfig") from None
    if not name:
        raise GateError(f"{paths[0]}: no current-context is set")

    def entry(kind: str, called: object) -> dict[str, Any]:
        if (kind, str(called)) not in entries:
            raise GateError(f"{paths[0]}: there is no {kind} named {quote(str(called))}")
        return entries[kind, str(called)]

    context = entry("context", name)
    cluster = entry("cluster", context.get("cluster"))
    if cluster.get("insecure-skip-tls-verify"):
        raise GateError(f"{paths[0]}: insecure-skip-tls-verify is set; give the cluster's certificate-authority")
    if not str(cluster.get("server")).startswith(("https://", "http://")):
        raise GateError(f"{paths[0]}: the cluster's server must be an https address")
    user = entry("user", context["user"]) if context.get("user") else {}
    return Context(str(name), str(context.get("namespace") or "default"), cluster, user)


def _anchored(entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Paths in a kubeconfig start at its own folder."""
    entry = {key: value for key, value in entry.items() if value not in (None, "")}
    entry.update({key: str(folder.absolute() / entry[key]) for key in _PATH_FIELDS if key in entry})
    if os.sep in entry.get("exec", {}).get("command", ""):
        entry["exec"]["command"] = str(folder.absolute() / entry["exec"]["command"])
    return entry
