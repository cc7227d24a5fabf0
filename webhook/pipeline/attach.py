"""Which requests get the token, and proof that the cluster will not store it."""

import asyncio
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import aiohttp
import msgspec
from aiohttp import web
from multidict import CIMultiDict

from webhook.api import pointer
from webhook.api.names import API_VERSION, PROBE, PROBE_ANSWER
from webhook.api.workloads import is_gated, qualified
from webhook.errors import GateError
from webhook.pipeline.annotate import needs_token
from webhook.pipeline.bodies import Annotations, Body
from webhook.pipeline.sources import TokenSource
from webhook.pipeline.upstream import Upstream, end_to_end

_NEVER_GATED = ("kube-system", "kube-node-lease")
_OBJECT_PATH = re.compile(r"/(?:api|apis/([^/]+))/[^/]+/namespaces/([^/]+)/([^/]+)(?:/([^/]+))?/?")
_JSON = {"Accept": "application/json", "Content-Type": "application/json"}


class Target(NamedTuple):
    namespace: str
    resource: str
    name: str


class Attacher:
    def __init__(self, upstream: Upstream, tokens: TokenSource, extra: Collection[str]) -> None:
        self._upstream, self._tokens, self._extra = upstream, tokens, extra
        self._proven: set[tuple[str, str]] = set()
        self._getting_token = asyncio.Lock()

    def target(self, request: web.BaseRequest) -> Target | None:
        """What the request writes, if that may need a token. Subresources cannot carry one."""
        found = _OBJECT_PATH.fullmatch(request.path)
        if not found or request.method not in ("POST", "PUT", "PATCH") or found[2] in _NEVER_GATED:
            return None
        resource = qualified(found[3], found[1] or "")
        if resource == "secrets" or is_gated(resource, "", {}, self._extra):  # A Secret's body tells if it is Helm's.
            return Target(found[2], resource, found[4] or "")
        return None

    async def require_gate(self, namespace: str) -> None:
        """Stops early what would fail at the first write. If the user may not find out here, that write will."""
        async with await self._upstream.send("GET", f"/apis/{API_VERSION}", _JSON, None) as answer:
            if answer.status == 401:
                raise GateError("the API server does not accept the kubeconfig's credentials")
            if answer.status == 404:
                raise GateError("oidc-gate is not installed in this cluster, which would store the token")
        if namespace in _NEVER_GATED:
            return
        template = {"metadata": {"labels": {"a": "a"}}, "spec": {"containers": [{"name": "a", "image": "a"}]}}
        spec = {"selector": {"matchLabels": {"a": "a"}}, "template": template}
        deployment = msgspec.json.encode({"metadata": {"generateName": "oidc-gate-probe-"}, "spec": spec})
        path, body = f"/apis/apps/v1/namespaces/{namespace}/deployments", Body("application/json", deployment)
        await self._prove(Target(namespace, "deployments.apps", ""), "POST", path, _JSON, body.with_token(PROBE))

    async def write(self, request: web.BaseRequest, target: Target, data: bytes) -> web.Response | None:
        """The answer to the write with a token attached, or None if it is to go on as it is."""
        try:
            body = Body(request.content_type, data)
        except ValueError:
            return None
        if not needs_token(body.value, target.resource, self._extra, target.name):
            return None
        headers = end_to_end(request.headers, "accept-encoding")  # The answer is searched for the token.
        stored = await self._stored_annotations(request, headers) if body.needs_stored else None
        method, path = request.method, request.raw_path
        if failure := await self._prove(target, method, path, headers, body.with_token(PROBE, stored)):
            return failure
        async with self._getting_token:
            token = await asyncio.to_thread(self._tokens.current)
        async with await self._upstream.send(method, path, headers, body.with_token(token, stored)) as answer:
            return _without_token(answer, await answer.read(), token)

    async def _prove(
        self, target: Target, method: str, path: str, headers: Mapping[str, str], probe: bytes
    ) -> web.Response | None:
        """Try the write as a dry run with a stand-in for the token. Returns its error if it failed before the gate."""
        if target[:2] in self._proven:
            return None
        if not re.search(r"[?&]dryRun=All(&|$)", path):
            path += ("&" if "?" in path else "?") + "dryRun=All"
        async with await self._upstream.send(method, path, headers, probe) as answer:
            content = await answer.read()
        if answer.status < 300:
            raise GateError(
                f"no oidc-gate webhook takes tokens out of {target.resource} in the namespace {target.namespace},"
                " so the cluster would store the token"
            )
        if answer.status != 403 or PROBE_ANSWER.encode() not in content:
            return web.Response(status=answer.status, headers=end_to_end(answer.headers), body=content)
        self._proven.add(target[:2])
        return None

    async def _stored_annotations(self, request: web.BaseRequest, headers: CIMultiDict[str]) -> Annotations:
        asking = CIMultiDict(headers)
        asking.update(_JSON)
        async with await self._upstream.send("GET", request.rel_url.raw_path, asking, None) as answer:
            if answer.status != 200:  # Assume that there are some: a patch that fails is better than one that wipes.
                return {}
            found: Annotations = pointer.resolve(msgspec.json.decode(await answer.read()), ("metadata", "annotations"))
            return found


def _without_token(answer: aiohttp.ClientResponse, content: bytes, token: str) -> web.Response:
    """The API server quotes a rejected patch or object in its error."""
    headers = end_to_end(answer.headers, "content-length")
    keep_length = "protobuf" in answer.content_type  # Lengths are part of that encoding.
    for part in filter(None, (token, *token.split(".")[1:])):
        content = content.replace(part.encode(), b"*" * len(part) if keep_length else b"[token]")
        headers = CIMultiDict((name, value.replace(part, "[token]")) for name, value in headers.items())
    return web.Response(status=answer.status, headers=headers, body=content)
