"""The tightest OIDCIssuer and DeployPolicy that admit a token."""

import hashlib
import json
import re
from typing import Any

from webhook.api.issuer import IssuerType
from webhook.api.model import convert
from webhook.api.names import API_VERSION
from webhook.api.policy import Rule as RuleSpec
from webhook.oidc.identity import Claims
from webhook.oidc.providers import identify, provider, read_spec, suggest_spec
from webhook.policy.rules import Rule

_CONDITIONS = {
    "repository": "repositories",
    "repositoryID": "repositoryIDs",
    "ownerID": "ownerIDs",
    "workflowRef": "workflowRefs",
    "reusableWorkflowRef": "reusableWorkflowRefs",
    "ref": "refs",
    "environment": "environments",
    "event": "events",
    "subject": "subjects",
}


def suggest(claims: Claims, issuer_type: IssuerType | None, name: str | None, namespace: str | None) -> list[Any]:
    issuer = suggest_spec(claims, issuer_type)
    spec = read_spec(issuer)
    identity = identify(claims, spec)
    pinned = {field: identity[field] for field in _CONDITIONS if field in identity}
    if "repositoryID" in pinned:  # `sub` then says nothing more, and its format is an admin's to change.
        pinned.pop("subject", None)
    # Issuers are shared, and applying this must not change one that other policies name.
    digest = hashlib.sha256(json.dumps(issuer).encode()).hexdigest()[:6]
    rule: dict[str, Any] = {"issuer": f"{spec.type.lower()}-{digest}"} | {
        _CONDITIONS[f]: [value] for f, value in pinned.items()
    }
    # A pattern cannot say "a real star".
    if exact := [f"identity.{f} == {json.dumps(v, ensure_ascii=False)}" for f, v in pinned.items() if "*" in v]:
        rule["expression"] = " && ".join(exact)
    Rule(convert(rule, RuleSpec, "the rule"), provider(spec.type), "the rule for this token")  # Raises if invalid.
    name = name or re.sub(r"[^a-z0-9]+", "-", identity.get("repository", "").rpartition("/")[2].lower()).strip("-")
    metadata = {"name": name or "deploy", **({"namespace": namespace} if namespace else {})}
    return [
        {"apiVersion": API_VERSION, "kind": "OIDCIssuer", "metadata": {"name": rule["issuer"]}, "spec": issuer},
        {"apiVersion": API_VERSION, "kind": "DeployPolicy", "metadata": metadata, "spec": {"allow": [rule]}},
    ]
