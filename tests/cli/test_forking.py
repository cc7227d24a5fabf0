"""A command that the tests fork does what one that is started afresh does."""

import json
import subprocess

import pytest

from tools.harness.basics import GATE
from tools.harness.forking import run
from webhook.demo.apiserver import deployment


@pytest.mark.parametrize(("arguments", "status"), [(["stamp"], 0), (["stamp", "missing-é.yaml"], 2), (["stump"], 2)])
def test_it_gets_the_same_input_and_gives_the_same_output_and_status(issuer, arguments, status):
    command, variables = [GATE, *arguments], {"OIDC_GATE_TOKEN": issuer.token()}
    manifest = json.dumps(deployment("Zoë 店"), ensure_ascii=False)
    fresh = subprocess.run(command, input=manifest, env=variables, capture_output=True, text=True)
    forked = run(command, variables, manifest, timeout=60)
    assert (forked.returncode, forked.stdout, forked.stderr) == (status, fresh.stdout, fresh.stderr)
    assert fresh.returncode == status
