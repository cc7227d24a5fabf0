"""The API server's address and our credentials for it, kept current."""

import asyncio
import ipaddress
import os
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

from kubernetes.aio.client import Configuration
from kubernetes.aio.client.rest import RESTClientObject
from kubernetes.aio.config import ConfigException, load_incluster_config
from kubernetes.aio.config.kube_config import KubeConfigLoader
from yarl import URL

from webhook.cluster import kubeconfig
from webhook.errors import GateError
from webhook.text import one_line

RELOAD_AFTER = 60

_POD_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")


class Connection:
    """Call `load` before using it."""

    rest: RESTClientObject

    def __init__(self, path: str | None = None, context: str | None = None) -> None:
        self._paths = kubeconfig.locate(path)
        if self._paths:
            self.context = kubeconfig.read_context(self._paths, context)
        elif "KUBERNETES_SERVICE_HOST" in os.environ and _POD_NAMESPACE.exists():
            self.context = kubeconfig.Context("in-cluster", _POD_NAMESPACE.read_text().strip(), {}, {})
        else:
            raise GateError("no cluster found; set KUBECONFIG or --kubeconfig")
        self.host = ""
        self.server_name: str | None = None
        self.proxy: str | None = None
        self._headers: dict[str, str] = {}
        self._loaded = -float("inf")
        self._loading = asyncio.Lock()

    async def load(self, max_age: float = RELOAD_AFTER) -> dict[str, str]:
        """The headers that authenticate a request. Token files are replaced and plugins' tokens expire."""
        async with self._loading:
            if time.monotonic() - self._loaded >= max_age:
                try:
                    await self._load()
                except (ConfigException, OSError, ValueError, TypeError) as error:
                    raise GateError(f"cannot load the cluster's credentials: {one_line(str(error))}") from None
                self._loaded = time.monotonic()
        return self._headers

    async def close(self) -> None:
        if self.host:
            await self.rest.close()

    async def _load(self) -> None:
        settings = Configuration()
        if self._paths:
            # The cluster stays the one that we started with, whatever happens to the file.
            user = self.context.user
            if self.host and all(Path(path).is_file() for path in self._paths):  # A pipe can be read only once.
                user = kubeconfig.read_context(self._paths, self.context.name).user
            await KubeConfigLoader(kubeconfig.kubeconfig_for(self.context._replace(user=user))).load_and_set(settings)
            if "exec" in user and not (settings.api_key or settings.cert_file):
                raise ValueError("the kubeconfig's exec plugin gave none")
        else:
            load_incluster_config(settings, try_refresh_token=False)
        token = settings.api_key.get("BearerToken", "").strip()
        self._headers = {"Authorization": token} if token else {}
        if not self.host:
            self.proxy = self.context.cluster.get("proxy-url") or (self._paths and _proxy_for(settings.host)) or None
            settings.proxy = self.proxy
            settings.client_session_kwargs = {"trust_env": False, "read_bufsize": 2**16}
            settings.disable_strict_ssl_verification = True  # Some older EKS CAs lack key identifiers.
            self.rest = RESTClientObject(settings)
            self.host, self.server_name = settings.host, settings.tls_server_name
        elif settings.cert_file:
            self.rest.ssl_context.load_cert_chain(settings.cert_file, settings.key_file)


def _proxy_for(server: str) -> str | None:
    """As in kubectl, loopback is never proxied and NO_PROXY may hold address ranges."""
    url, proxies = URL(server), urllib.request.getproxies()
    if url.host == "localhost" or urllib.request.proxy_bypass(f"{url.host}:{url.port}"):
        return None
    for network in ("127.0.0.0/8", "::1", *proxies.get("no", "").split(",")):
        with suppress(ValueError):
            if ipaddress.ip_address(url.host or "") in ipaddress.ip_network(network.strip(), strict=False):
                return None
    proxy = proxies.get(url.scheme)
    return proxy if not proxy or "://" in proxy else f"http://{proxy}"
