"""`policy`, `stamp` and `status`, against a real cluster."""

import json

from tests.e2e.conftest import Space
from tests.objects import annotated, workload
from tools.harness.basics import GATE, eventually
from webhook.api.names import BREAK_GLASS, TOKEN


def test_what_policy_prints_admits_that_token_and_no_other_repositorys(gate, provider, tmp_path):
    space = Space(gate, provider, **{"oidcgate.dev/gate": "enabled"})
    (tmp_path / "token").write_text(provider.token())
    printed = gate.cluster.must(GATE, "policy", "--token-file", tmp_path / "token", "-n", space.name)
    assert gate.cluster.kubectl("apply", "-f", "-", stdin=printed).count("created") == 2
    eventually(lambda: space.attempt(provider.token()) == "")
    assert space.attempt(provider.token(repository="octo-org/other")) == "NoRuleMatched"
    assert space.attempt(provider.token(repository_id="9999")) == "NoRuleMatched"
    gate.cluster.kubectl("delete", "-f", "-", stdin=printed)


def test_stamped_manifests_pass_and_mean_what_they_meant(shop):
    manifest = json.dumps(workload("Deployment")) + "\n---\napiVersion: v1\nkind: ConfigMap\nmetadata: {name: a}\n"
    manifest += """---
apiVersion: v1
kind: Pod
metadata: {name: odd, annotations: {day: "2026-01-01", plain: 2026-01-01, tagged: !!str 1e3, clock: 12:30}}
spec:
  hostPID: on
  enableServiceLinks: n
  activeDeadlineSeconds: 1e3
  containers: [{name: a, image: a, args: ["on", '0755']}]
  volumes: [{name: a, configMap: {name: a, defaultMode: 0755}}]
"""
    manifest = "---\n" + manifest
    stamped = shop.cluster.must(GATE, "stamp", stdin=manifest, OIDC_GATE_TOKEN=shop.issuer.token())
    as_read = ("create", "--dry-run=client", "-f", "-", "-oyaml")
    lines = shop.kubectl(*as_read, stdin=stamped).splitlines()
    original = shop.kubectl(*as_read, stdin=manifest).splitlines()
    assert [line for line in lines if TOKEN not in line and line != "  annotations:"] == [
        line for line in original if line != "  annotations:"
    ]
    shop.kubectl("apply", "--server-side", "-f", "-", stdin=stamped)
    assert shop.get("pod", "odd")["spec"]["volumes"][0]["configMap"]["defaultMode"] == 0o755


def test_status_shows_who_deployed_each_workload(ungated):
    ungated.kubectl("create", "deployment", "old", "--image=a")
    shop = ungated.protect(breakGlass={"users": ["oncall"]})
    shop.deploy(workload("Deployment"))
    shop.kubectl(
        "apply", "-f", "-", stdin=annotated(workload("Job", "fix"), BREAK_GLASS, "INC-7\x1b[2J"), user="oncall"
    )
    shop.pods(3)
    heading, old, web, fix = shop.run(GATE, "status", "-owide").stdout.splitlines()
    assert " ".join(heading.split()) == "WORKLOAD REPOSITORY COMMIT WORKFLOW ACTOR AGE RUN FINDINGS NOTE"
    assert old.startswith("deployment/old") and old.endswith("no receipt")
    assert web.split()[:5] == [
        "deployment/web",
        "octo-org/shop",
        "5d1c0a9e7b3f",
        "deploy.yml@refs/heads/main",
        "octocat",
    ]
    assert "/octo-org/shop/actions/runs/21561200934/attempts/1" in web
    assert "oncall" in fix and fix.endswith("BREAK GLASS: INC-7\\x1b[2J")
    _, old, web, fix = shop.run(GATE, "status").stdout.splitlines()
    assert web.split()[:4] == ["deployment/web", "octo-org/shop", "5d1c0a9e7b3f", "octocat"]
    assert old.endswith("no receipt") and fix.endswith("BREAK GLASS: INC-7\\x1b[2J")
    everywhere = json.loads(shop.cluster.must(GATE, "status", "-A", "-ojson"))
    assert {"oidc-gate", shop.name} <= {each["namespace"] for each in everywhere}
