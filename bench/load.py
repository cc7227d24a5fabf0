"""Load from wrk."""

import os
import re
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bench.bodies import Bodies, bodies
from webhook.demo.issuer import AUDIENCE, LocalIssuer, github_claims, github_rule

HERE = Path(__file__).parent
SERVER_CORE, LOAD_CORE = sorted(os.sched_getaffinity(0))[:2]
CONNECTIONS = 16
RULE = github_rule()

RECORDED = bodies()


class Target(NamedTuple):
    pid: int
    host: str
    port: int
    routes: tuple[str, str]  # The second is "-" if a write is one call.
    bodies: Bodies = RECORDED


class Rate(NamedTuple):
    per_second: float
    cpu_microseconds: float
    stolen: float  # The share of the time that a virtual machine's host gave the server's core to others.


def policy(namespace: str, **more: Any) -> dict[str, Any]:
    rule = github_rule(f"octo-org/{namespace}")
    metadata = {"name": "deploy", "namespace": namespace}
    return {
        "apiVersion": "oidcgate.dev/v1",
        "kind": "DeployPolicy",
        "metadata": metadata,
        "spec": {"allow": [{**rule, **more}]},
    }


def tokens(issuer: LocalIssuer, count: int, audience: str = AUDIENCE, **signing: Any) -> list[str]:
    """Padded to the 2.2 KB of a real one from GitHub."""
    claims = github_claims(aud=audience, exp=int(time.time()) + 3600, padding="x" * 290)
    return [issuer.sign(claims, **signing) for _ in range(count)]


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stolen_seconds() -> float:
    line = next(each for each in Path("/proc/stat").read_text().splitlines() if each.startswith(f"cpu{SERVER_CORE} "))
    return int(line.split()[8]) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int, field: str = "VmRSS") -> float:
    found = re.search(rf"{field}:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    assert found
    return int(found[1]) * 1024 / 1e6


def run_wrk(target: Target, folder: Path, given: Sequence[str], seconds: int | None) -> Rate:
    """With one token it is reused. With more each is used once, until `seconds` or else until they are all gone."""
    for name, lines in (("first", target.bodies.first), ("second", target.bodies.second), ("tokens", given)):
        (folder / name).write_text("\n".join(lines) + "\n")
    command = f"taskset -c {LOAD_CORE} wrk -t1 -c{CONNECTIONS} -d{seconds or 900}s --timeout 20s".split()
    command += ["-s", str(HERE / "writes.lua"), f"https://{target.host}:{target.port}", "--", str(folder)]
    started, cpu, stolen = time.monotonic(), cpu_seconds(target.pid), stolen_seconds()
    output = subprocess.check_output([*command, *target.routes, "fresh" if len(given) > 1 else "reuse"], text=True)
    _, writes, _, wrong, *exhausted = output.splitlines()[-1].split()
    if int(wrong) or not int(writes) or (seconds and exhausted):
        raise SystemExit(f"not every answer was 'allowed', or the tokens ran out:\n{output}")
    elapsed = seconds or time.monotonic() - started
    cpu, stolen = cpu_seconds(target.pid) - cpu, stolen_seconds() - stolen
    return Rate(int(writes) / elapsed, cpu / int(writes) * 1e6, stolen / elapsed)
