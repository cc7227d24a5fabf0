"""How long `run -- true` takes, beside each earlier release."""

import compileall
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from bench.cluster import gated_shop
from bench.load import tokens
from tools.harness.basics import ROOT
from tools.harness.releases import RELEASES, check_out
from webhook.demo.issuer import LocalIssuer

ROUNDS = 30


class _Failed(Exception):
    pass


def measure(folder: Path, issuer: LocalIssuer) -> None:
    sources = {commit: check_out(commit, folder / commit) for commit in RELEASES} | {"this tree": ROOT}
    for source in sources.values():
        compileall.compile_dir(source / "webhook", quiet=1)  # As pip does.
    with gated_shop(folder, issuer) as cluster:
        job = {**cluster.environment("ci", "shop"), "OIDC_GATE_TOKEN": next(iter(tokens(issuer, 1)))}
        for release in RELEASES:
            try:
                _seconds(sources[release], job)
            except _Failed as error:  # The first needs os.memfd_create, which conda-forge's Python lacks.
                print(f"  {release:10} is left out, since it fails here: {str(error).splitlines()[-1]}")
                del sources[release]
        # They take turns, so that the machine's changes of pace fall on each alike.
        rounds = [{name: _seconds(source, job) for name, source in sources.items()} for _ in range(ROUNDS)]
    oldest = next(iter(sources))
    for name in sources:
        times = [each[name] for each in rounds]
        share = median(each[name] / each[oldest] for each in rounds)
        print(f"  {name:10} p50 {median(times):.3f} s, least {min(times):.3f} s: {share:.2f} of {oldest}'s time")


def _seconds(source: Path, environment: dict[str, str]) -> float:
    command = [sys.executable, "-m", "webhook", "run", "--", "true"]
    began = time.perf_counter()
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise _Failed(done.stderr.strip() or f"exit status {done.returncode}")
    return time.perf_counter() - began
