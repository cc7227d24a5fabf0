"""The guide for many teams, as it is written."""

import re

import pytest
import yaml

from tests.e2e.conftest import Space
from tests.objects import RULE, changed, receipt_of, workload
from tools.harness.basics import GATE, ROOT, eventually

PAGE = (ROOT / "docs/guides/many-teams.md").read_text()
LABEL, BREAK_GLASS, BIND = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
(POLICY,) = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL))


def follow(space, command, user="admin"):
    command = re.sub(r"(namespace|-n) shop", rf"\1 {space.name}", command).replace("oidc-gate run", f"{GATE} run")
    return space.cluster.run("sh", "-c", command, user=user)


@pytest.fixture
def shop(gate, provider):
    space = Space(gate, provider)
    gate.cluster.apply(POLICY)
    assert follow(space, LABEL).returncode == 0
    eventually(lambda: {space.attempt(provider.token(), dry_run=True) for _ in range(4)} == {""})
    eventually(lambda: space.attempt(dry_run=True) == "TokenMissing")
    yield space
    gate.cluster.call("DELETE", "/apis/oidcgate.dev/v1/clusterdeploypolicies/teams")


def test_a_namespace_takes_only_the_repository_in_its_label(shop):
    ours, theirs = shop.issuer.token(), shop.issuer.token(repository="octo-org/bank")
    assert (shop.attempt(ours), shop.attempt(theirs)) == ("", "NoRuleMatched")
    shop.cluster.kubectl("label", "--overwrite", "namespace", shop.name, "example.com/repository=bank")
    eventually(lambda: {shop.attempt(ours, dry_run=True) for _ in range(4)} == {"NoRuleMatched"})
    eventually(lambda: list(shop.findings().values()) == [["NoLongerAllowed"]])
    assert shop.attempt(theirs) == ""


def test_a_team_can_narrow_it_and_cannot_lock_on_call_out(shop):
    shop.deploy(changed(workload("Deployment"), "spec replicas", 0))
    shop.set_policy(allow=[{**RULE, "environments": ["prod"]}], exempt={"users": ["alice"]})
    eventually(lambda: {shop.attempt(shop.issuer.token(), dry_run=True) for _ in range(4)} == {"NoRuleMatched"})
    assert shop.attempt(user="alice") == "TokenMissing"
    assert "may not break glass" in follow(shop, BREAK_GLASS, "alice").stderr
    assert follow(shop, BREAK_GLASS, "oncall").returncode == 0
    assert receipt_of(shop.get("deployment", "web"))["breakGlass"] == "INC-7"


def test_a_developer_scales_restarts_and_deletes_only_pods(shop):
    shop.deploy(workload("Deployment"))
    assert follow(shop, BIND).returncode == 0

    def kubectl(*arguments):
        return shop.run("kubectl", "--as=dev", "--as-group=shop-team", *arguments, user="admin")

    eventually(lambda: kubectl("get", "deploypolicies,deployments").returncode == 0)
    pod = shop.pods()[0]["metadata"]["name"]
    for line in (f"logs {pod}", f"delete pod {pod}", "scale deploy/web --replicas=0", "rollout restart deploy/web"):
        assert (done := kubectl(*line.split())).returncode == 0, done.stderr
    assert "TokenMissing" in kubectl("set", "image", "deploy/web", "web=evil").stderr
    for line in (
        "delete deploy/web",
        "delete replicasets --all",
        "delete secret sh.helm.release.v1.a.v1",
        "get secrets",
    ):
        assert "Forbidden" in kubectl(*line.split()).stderr
