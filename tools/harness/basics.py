"""Tools, ports and waiting."""

import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).parents[2]
CHART = ROOT / "charts" / "oidc-gate"

T = TypeVar("T")

_ports_given: set[int] = set()


@cache
def tools() -> Path:
    return Path(subprocess.check_output([ROOT / "tools" / "build"], text=True).splitlines()[-1])


def free_port() -> int:
    """Below the range that the kernel gives to outgoing connections, so that none takes it meanwhile."""
    start = 15000 + time.time_ns() // 1000 % 10000
    for port in range(start, start + 5000):
        if port not in _ports_given:
            with suppress(OSError), socket.create_server(("127.0.0.1", port)):
                _ports_given.add(port)
                return port
    raise RuntimeError("no free port")


def eventually(check: Callable[[], T], timeout: float = 45) -> T:
    """The first true result. A failed assertion or connection counts as "not yet"."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            if result := check():
                return result
            raise AssertionError(f"still {result!r} after {timeout} s")
        except (AssertionError, OSError):
            if time.monotonic() > deadline:
                raise
        time.sleep(0.1)


def get(port: int, path: str) -> str:
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
        return str(response.read().decode())


def metric(port: int, name: str, **labels: str) -> float:
    """The sum of the series that have these labels."""
    samples = [sample for family in text_string_to_metric_families(get(port, "/metrics")) for sample in family.samples]
    return sum(s.value for s in samples if s.name == f"oidc_gate_{name}" and labels.items() <= s.labels.items())
