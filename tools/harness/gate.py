"""The chart, installed with Helm, and its pods' work done by processes with its service account and arguments."""

import json
import signal
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from tools.harness.basics import CHART, IN_A_TEST, eventually, metric
from tools.harness.control_plane import SAVINGS, ControlPlane
from tools.harness.forking import ForkedServer
from tools.harness.forwarder import Forwarder
from webhook.api.names import API_VERSION, PLURALS
from webhook.demo.server import ServerProcess
from webhook.timings import USUAL, Timings

# Only the waits that many tests meet, since a quicker loop costs every test some CPU.
QUICK = Timings(status_every=0.1, sweep_every=10)


class Gate:
    def __init__(self, cluster: ControlPlane, namespace: str = "oidc-gate", release: str = "oidc-gate") -> None:
        self.cluster, self.namespace, self.release = cluster, namespace, release
        self.replicas: list[ServerProcess] = []
        self.logs: list[Path] = []
        self.environment = dict(SAVINGS)
        self.timings = QUICK if IN_A_TEST else USUAL  # Of the replicas that start from now on.
        self.service: Forwarder | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        if self.service:
            self.service.__exit__()

    def install(self, values: dict[str, Any] | None = None, helm: str = "helm", chart: Path = CHART) -> None:
        where = ("--namespace", self.namespace, "--create-namespace")
        self.cluster.must(helm, "upgrade", "--install", self.release, chart, *where, "-f", "-", stdin=values or {})

    def token(self, **spec: object) -> str:
        """Of the chart's service account."""
        account = self._only("deployment")["spec"]["template"]["spec"]["serviceAccountName"]
        return self.cluster.token(self.namespace, account, **spec)

    def launch(
        self, count: int = 1, kubeconfig: Path | None = None, flags: Sequence[str] = (), source: Path | None = None
    ) -> list[ServerProcess]:
        """Starts replicas all at once, without waiting for them."""
        # A new CRD answers watches, and these lists, with 429 at first. A replica would then be a retry behind.
        paths = [f"/apis/{API_VERSION}/{plural}?resourceVersion=0" for plural in PLURALS.values()]
        eventually(lambda: all(self.cluster.call("GET", path)[0] == 200 for path in paths))
        arguments = self._only("deployment")["spec"]["template"]["spec"]["containers"][0]["args"]
        kubeconfig = kubeconfig or self.cluster.kubeconfig(f"replica-{len(self.logs)}", token=self.token())
        arguments += ["--host=127.0.0.1", "--port=0", "--metrics-port=0", f"--kubeconfig={kubeconfig}", *flags]
        server, module = ServerProcess, "webhook"
        if self.timings != USUAL and not source:
            server, module = ForkedServer, "tools.harness.replica"
            arguments = [json.dumps(asdict(self.timings)), *arguments]
        for _ in range(count):
            self.logs.append(self.cluster.folder / f"{self.release}-{id(self)}-{len(self.logs)}.log")
            self.replicas.append(server(self.logs[-1], arguments, self.environment, source, module))
        return self.replicas[-count:]

    def start(self, count: int = 1, **options: Any) -> list[ServerProcess]:
        if not self.service:
            spec = self._only("service")["spec"]
            self.service = Forwarder(spec["clusterIP"], spec["ports"][0]["port"]).__enter__()
        started = [replica.__enter__() for replica in self.launch(count, **options)]
        self.service.backends += [replica.port for replica in started]
        eventually(self.answers)
        return started

    def stop(self, *replicas: ServerProcess, how: signal.Signals = signal.SIGINT) -> list[int]:
        """All of them, if none is named."""
        statuses = []
        for replica in replicas or list(self.replicas):
            if self.service and replica.port in self.service.backends:
                self.service.backends.remove(replica.port)
            self.replicas.remove(replica)
            statuses.append(replica.stop(how))
        return statuses

    def restart(self) -> None:
        """The new replicas remember nothing: no key, no Lease and no count of Events."""
        count = len(self.replicas)
        self.stop()
        self.start(count)

    def metric(self, name: str, **labels: str) -> float:
        return sum(metric(replica.metrics_port, name, **labels) for replica in self.replicas)

    def log(self) -> list[dict[str, Any]]:
        return [json.loads(line) for path in self.logs for line in path.read_text().split("\n")[:-1]]

    def _only(self, kind: str) -> Any:
        (resource,) = self.cluster.discovery.named(kind)
        selector = f"labelSelector=app.kubernetes.io/instance={self.release}"
        (found,) = self.cluster.get(f"{resource.path(self.namespace)}?{selector}")["items"]
        return found

    def answers(self) -> bool:
        probe = {"metadata": {"name": "probe", "annotations": {"oidcgate.dev/token": "probe"}}}
        status, answer = self.cluster.call("POST", "/api/v1/namespaces/default/configmaps?dryRun=All", probe)
        assert status == 403, answer
        return True
