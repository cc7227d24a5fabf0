"""A whole Azure DevOps job: `policy` prints the rule, and `run` deploys under it."""

from contextlib import closing

from tests.e2e.conftest import Space
from tests.e2e.run.job import Job
from tests.examples import ADMITTED
from tests.objects import receipt_of
from tools.harness.basics import GATE, eventually


def test_a_job_deploys_past_its_first_token_and_a_pull_request_does_not(gate, provider, tmp_path, monkeypatch):
    space, claims = Space(gate, provider, **{"oidcgate.dev/gate": "enabled"}), ADMITTED["azure-devops"]
    agent, before = provider.azure_environment(tmp_path), len(provider.handed_out)
    printed = space.run(GATE, "policy", "-n", space.name, **agent)
    gate.cluster.kubectl("apply", "-f", "-", stdin=printed.stdout)
    eventually(lambda: space.attempt(provider.sign(claims), dry_run=True) == "")

    monkeypatch.setattr(provider, "lifetime", -20)  # With the leeway, ten seconds.
    script = "kubectl create deploy web --image=shop:1; sleep 11; kubectl set image deploy/web '*=shop:2'"
    with closing(Job(space, tmp_path / "job")) as job:
        job.start_alone(GATE, "run", "--", "sh", "-ec", script, **agent).finish()
    tokens, identity = provider.handed_out[before:], receipt_of(space.get("deployment", "web"))["identity"]
    assert (identity["ref"], identity["sha"]) == (claims["rpo_ref"], claims["rpo_ver"])
    assert space.attempt(tokens[1]) == "TokenExpired"
    assert space.attempt(provider.sign({**claims, "rpo_ref": "refs/pull/7/merge"})) == "NoRuleMatched"
    left = printed.stdout + printed.stderr + space.everything()
    assert not any(token.split(".")[2] in left for token in tokens)
    gate.cluster.kubectl("delete", "-f", "-", stdin=printed.stdout)
