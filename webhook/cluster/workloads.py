"""Listing workloads, for `oidc-gate status`."""

from collections.abc import Callable, Sequence
from urllib.parse import quote

from webhook.api.workloads import WORKLOADS
from webhook.cluster.api import Api, ApiError, Metadata


async def top_level_workloads(
    api: Api, namespace: str | None, forbidden: Callable[[str], None]
) -> Sequence[tuple[str, Metadata]]:
    """Each with its resource. What a listed workload made, such as a Deployment's Pods, is left out."""
    scope = f"/namespaces/{quote(namespace, safe='')}" if namespace else ""
    found, refusals = [], []
    resources = [resource for resource in WORKLOADS if resource != "controllerrevisions.apps"]
    for resource in resources:
        plural, _, group = resource.partition(".")
        path = f"/apis/{group}/v1{scope}/{plural}" if group else f"/api/v1{scope}/{plural}"
        try:
            async for page in api.pages(path, {}, metadata_only=True):
                found += [(resource, item.metadata) for item in page.items or ()]
        except ApiError as error:
            refusals.append(resource)
            if error.status != 403 or refusals == resources:
                raise
    for resource in refusals:
        forbidden(resource)
    uids = {metadata.uid for _, metadata in found}
    return [
        (resource, metadata)
        for resource, metadata in found
        if resource not in ("pods", "replicasets.apps", "jobs.batch")
        or not any(owner.get("controller") and owner.get("uid") in uids for owner in metadata.owner_references or ())
    ]
