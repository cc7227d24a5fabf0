"""Tools, ports and waiting."""

import os
import random
import re
import socket
import subprocess
import sys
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
GATE = Path(sys.executable).with_name("oidc-gate")

# Below the range that the kernel gives to outgoing connections, so that none takes a port before its server does.
PORTS = range(15000, 30000)

# The benchmark measures programs as they come, so only the tests have them tuned.
IN_A_TEST = "PYTEST_VERSION" in os.environ

T = TypeVar("T")


@cache
def tools() -> Path:
    return Path(subprocess.check_output([ROOT / "tools" / "build"], text=True).splitlines()[-1])


def free_port() -> int:
    """One that no other run of the tests is given while this process lives.

    The claim on it is a UDP socket with the same number, which leaves the TCP port free to use.
    """
    for port in random.SystemRandom().sample(PORTS, 1000):
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as claim:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
            claim.detach()
            return port
    raise RuntimeError("no free port")


def eventually(check: Callable[[], T], timeout: float = 45) -> T:
    """The first true result. A failed assertion or connection counts as "not yet"."""
    deadline, pause = time.monotonic() + timeout, 0.02
    while True:
        try:
            if result := check():
                return result
            raise AssertionError(f"still {result!r} after {timeout} s")
        except (AssertionError, OSError):
            if time.monotonic() > deadline:
                raise
        time.sleep(pause)
        pause = min(1.4 * pause, 0.25)


def get(port: int, path: str) -> str:
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
        return str(response.read().decode())


def metric(port: int, name: str, **labels: str) -> float:
    """The sum of the series that have these labels."""
    lines = "".join(re.findall(rf"(?m)^oidc_gate_{name}\b.*\n", get(port, "/metrics")))  # Parsing all is slow.
    samples = [sample for family in text_string_to_metric_families(lines) for sample in family.samples]
    return sum(s.value for s in samples if labels.items() <= s.labels.items())
