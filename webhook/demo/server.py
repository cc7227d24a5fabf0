"""The real `oidc-gate serve`, as a child process on loopback."""

import json
import os
import re
import signal
import ssl
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from http.client import HTTPSConnection
from pathlib import Path
from typing import Any, Protocol, Self

from webhook.errors import GateError
from webhook.pki.certificates import for_loopback


class Process(Protocol):
    """As much of `subprocess.Popen` as is needed here."""

    pid: int

    def poll(self) -> int | None: ...
    def wait(self, timeout: float) -> int: ...
    def send_signal(self, number: int, /) -> None: ...
    def kill(self) -> None: ...


class ServerProcess:
    def __init__(
        self,
        log: Path,
        arguments: Sequence[str],
        environment: Mapping[str, str] | None = None,
        source: Path | None = None,
        module: str = "webhook",
    ) -> None:
        """`source` is the folder that holds the package, to run another release. `module` is what Python runs."""
        self.log = log
        self.port = self.metrics_port = 0
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("OIDC_GATE_")}
        variables = {**inherited, "no_proxy": "127.0.0.1", **(environment or {})}
        # Not in the working folder, which may hold another package of that name.
        self.process = self._spawn(module, arguments, variables, source or Path(__file__).parents[2])

    def _spawn(self, module: str, arguments: Sequence[str], environment: Mapping[str, str], cwd: Path) -> Process:
        with self.log.open("wb") as output:
            command = [sys.executable, "-m", module, *arguments]
            return subprocess.Popen(command, cwd=cwd, env=environment, stdout=output, stderr=output)

    def __enter__(self) -> Self:
        deadline = time.monotonic() + 60
        while not (ports := re.search(r"serving on port (\d+), metrics on port (\d+)", self.log.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise GateError(f"the server did not start: {self.log.read_text()[-2000:]}")
            time.sleep(0.02)
        self.port, self.metrics_port = map(int, ports.groups())
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self, how: signal.Signals = signal.SIGINT) -> int:
        self.process.send_signal(how)
        try:
            return self.process.wait(20)
        finally:
            self.process.kill()


class LocalServer(ServerProcess):
    """With its configuration and certificate in files under `folder`."""

    def __init__(self, folder: Path, objects: Sequence[object], environment: Mapping[str, str] | None = None) -> None:
        ca, pair = for_loopback()
        self.tls = ssl.create_default_context(cadata=ca.decode())
        config = json.dumps({"apiVersion": "v1", "kind": "List", "items": objects}).encode()
        arguments = ["serve", "--host=127.0.0.1", "--port=0", "--metrics-port=0"]
        for flag, content in {"config": config, "tls-cert": pair.certificate, "tls-key": pair.key}.items():
            (folder / flag).write_bytes(content)
            arguments.append(f"--{flag}={folder / flag}")
        super().__init__(folder / "log", arguments, environment)

    @property
    def url(self) -> str:
        return f"https://127.0.0.1:{self.port}"

    def post(self, route: str, review: dict[str, Any]) -> dict[str, Any]:
        return post_review(self.port, self.tls, route, review)


def post_review(port: int, tls: ssl.SSLContext, route: str, review: dict[str, Any]) -> dict[str, Any]:
    with closing(HTTPSConnection("127.0.0.1", port, context=tls, timeout=15)) as connection:
        connection.request("POST", route, json.dumps(review), {"Content-Type": "application/json"})
        response: dict[str, Any] = json.load(connection.getresponse())["response"]
        return response
