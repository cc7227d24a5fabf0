"""The guide's pipelines are run, and what they commit is delivered by its account under its policy."""

import json
import os
import re
import subprocess

import pytest
import yaml

from tests.e2e.conftest import Space
from tests.objects import receipt_of, workload
from tools.harness.basics import GATE, ROOT, eventually, tools
from webhook.demo.issuer import github_claims

EXAMPLES = ROOT / "docs/gitops"
WORKFLOW = "octo-org/shop/.github/workflows/approve.yml@refs/heads/main"


def example(name, namespace):
    text = (EXAMPLES / name).read_text()
    return text.replace("-n shop", f"-n {namespace}").replace("namespace: shop}", f"namespace: {namespace}}}")


def github(run, namespace, issuer, remote, renew):
    workflow = yaml.safe_load(example("github-approve.yml", namespace))
    step = workflow["jobs"]["approve"]["steps"][-1]
    flag, *ages = re.fullmatch(r"\${{ inputs.(\w+) && '(.*)' \|\| '(.*)' }}", step["env"]["RENEW_AFTER"]).groups()
    assert workflow[True]["workflow_dispatch"]["inputs"][flag]["type"] == "boolean"  # PyYAML reads `on` as true.
    script = f"git clone --quiet --branch rendered {remote} rendered\n{step['run']}"
    run(script, RENEW_AFTER=ages[not renew], **issuer.job_environment(remote.parent))


def gitlab(run, namespace, issuer, remote, renew):
    jobs = yaml.safe_load(example("gitlab-ci.yml", namespace))
    age = jobs["variables"]["RENEW_AFTER"]
    variables = {"RENDERED_REMOTE": str(remote), "RENEW_AFTER": age["options"][-1] if renew else age["value"]}
    name, _, audience = run("\n".join([*jobs["render"]["script"], "cat audience.env"]), **variables).partition("=")
    assert jobs["approve"]["id_tokens"] == {"OIDC_GATE_TOKEN": {"aud": f"${name}"}}
    # The second job has only the first one's artifacts.
    start = f"job=$(mktemp -d -p $HOME); cp {' '.join(jobs['render']['artifacts']['paths'])} $job; cd $job"
    run("\n".join([start, *jobs["approve"]["script"]]), OIDC_GATE_TOKEN=issuer.token(aud=audience.strip()), **variables)


@pytest.mark.parametrize("pipeline", [github, gitlab])
def test_a_pipeline_commits_once_renews_when_asked_and_the_deliverer_applies_it(
    gate, provider, tmp_path, pipeline, monkeypatch
):
    shop, remote, work = (
        Space(gate, provider, **{"oidcgate.dev/gate": "enabled"}),
        tmp_path / "remote",
        tmp_path / "work",
    )
    monkeypatch.setattr(
        provider, "token", lambda **claims: provider.sign(github_claims(workflow_ref=WORKFLOW, **claims))
    )
    (work / "prod").mkdir(parents=True)
    (work / "prod/web.yaml").write_text(json.dumps(workload("Deployment")))
    (work / "prod/kustomization.yaml").write_text("resources: [web.yaml]")

    def run(script, **more):
        path = os.pathsep.join([str(GATE.parent), str(tools()), os.environ["PATH"]])
        environment = {
            "PATH": path,
            "HOME": str(tmp_path),
            "RUNNER_TEMP": str(tmp_path),
            "no_proxy": "127.0.0.1",
            **more,
        }
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", script], cwd=work, env=environment, capture_output=True, text=True
        )
        assert (done.returncode, "without --keep" in done.stderr) == (0, False), done.stderr
        return done.stdout

    run(f"""git init --quiet --bare {remote}; cd {remote}
        git branch rendered $(git -c user.name=a -c user.email=a commit-tree -m Start $(git mktree < /dev/null))""")
    for renew, commits in ((False, 2), (False, 2), (True, 3)):
        run("rm -rf rendered")
        pipeline(run, shop.name, provider, remote, renew)
        assert run(f"git -C {remote} rev-list --count rendered") == f"{commits}\n"

    for name in ("deliverer.yaml", "policy.yaml"):
        gate.cluster.kubectl("apply", "-f", "-", stdin=example(name, shop.name))
    token = gate.cluster.token("shop-delivery", "deliverer")
    kubeconfig = str(gate.cluster.kubeconfig("deliverer", shop.name, token=token))
    rendered = run(f"git -C {remote} show rendered:shop.yaml")
    assert "created" in eventually(lambda: gate.cluster.must("flux-apply", stdin=rendered, KUBECONFIG=kubeconfig))
    assert receipt_of(shop.get("deployment", "web"))["identity"]["workflowRef"] == WORKFLOW
    assert "forbidden" in gate.cluster.run("kubectl", "delete", "deploypolicy", "shop", KUBECONFIG=kubeconfig).stderr


def test_the_guide_shows_the_tested_policy_and_every_deliverer_uses_its_account():
    assert (EXAMPLES / "policy.yaml").read_text() in (ROOT / "docs/guides/gitops.md").read_text()
    for name in ("flux-kustomization.yaml", "flux-helmrelease.yaml"):
        *_, item = yaml.safe_load_all((EXAMPLES / name).read_text())
        assert (item["metadata"]["namespace"], item["spec"]["serviceAccountName"]) == ("shop-delivery", "deliverer")
    project, _ = yaml.safe_load_all((EXAMPLES / "argocd.yaml").read_text())
    assert project["spec"]["destinationServiceAccounts"][0]["defaultServiceAccount"] == "shop-delivery:deliverer"
