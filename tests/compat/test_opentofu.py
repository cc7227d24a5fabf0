"""The Terraform guide as it is written, with OpenTofu and the real providers."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

from tests.e2e.kubelet import kubelet
from tests.e2e.run.job import CHART
from tests.objects import receipt_of
from tools.harness.basics import GATE, ROOT, eventually

GUIDE = (ROOT / "docs/guides/terraform.md").read_text()
MODULE, IGNORING = re.findall(r"```hcl\n(.*?)```", GUIDE, re.DOTALL)
(COMMANDS,) = re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)
EMPTY_BLOCK = 'provider "kubernetes" {}\n'
NO_CHANGES = "tofu plan -detailed-exitcode -var image=shop:1"


@pytest.fixture(scope="module", autouse=True)
def _may_list_crds(gate):
    """`kubernetes_manifest` does that for every kind."""
    gate.cluster.kubectl("create", "clusterrole", "crds", "--verb=list", "--resource=customresourcedefinitions")
    gate.cluster.kubectl("create", "clusterrolebinding", "crds", "--clusterrole=crds", "--user=ci")


@pytest.fixture
def shell(shop, job, programs, tmp_path):
    """Runs a script beside a module. Only the providers' own variable names the cluster, and nothing is downloaded."""
    (installed,) = (programs / "opentofu" / "plugins").iterdir()
    shutil.copytree(installed, tmp_path / "mirror" / "registry.opentofu.org", copy_function=os.symlink)
    (tmp_path / "tofurc").write_text(
        f'provider_installation {{\nfilesystem_mirror {{ path = "{tmp_path}/mirror" }}\n}}'
    )
    shutil.copytree(CHART, job.folder / "chart")
    usual = shop.cluster.environment("ci")
    variables = {
        "PATH": os.pathsep.join((str(programs / "opentofu" / "bin"), str(GATE.parent), usual["PATH"])),
        "KUBECONFIG": "",
        "KUBE_CONFIG_PATH": usual["KUBECONFIG"],
        "TF_CLI_CONFIG_FILE": str(tmp_path / "tofurc"),
        "TF_DATA_DIR": str(tmp_path / "data"),  # Out of the folder that is searched for tokens: it has the providers.
        "TF_CLI_ARGS": "-no-color",
        "CHECKPOINT_DISABLE": "1",
        **shop.issuer.job_environment(job.folder),
    }

    def run(script, module=MODULE, status=0, **more):
        (job.folder / "main.tf").write_text(module.replace('"shop"', f'"{shop.name}"'))
        return job.start_alone("sh", "-ec", script, **variables | more).finish(status)

    with kubelet(shop):
        yield run


def deployed(shop):
    return {
        each["metadata"]["name"]: (
            each["spec"]["template"]["spec"]["containers"][0]["image"],
            receipt_of(each)["identity"]["repository"],
        )
        for each in shop.get("deployments")
    }


def test_the_guides_module_is_applied_has_no_changes_and_is_updated(shop, shell):
    names = ("api", "worker", "web")
    shell(COMMANDS)
    assert deployed(shop) == dict.fromkeys(names, ("shop:1", "octo-org/shop"))
    assert "No changes" in shell(f"oidc-gate run --audience prod-eu -- {NO_CHANGES}")

    assert "oidcgate.dev/receipt" in shell(NO_CHANGES, status=2)
    assert "No changes" in shell(NO_CHANGES, MODULE.replace(EMPTY_BLOCK, IGNORING))

    by_kubeconfig = {"KUBECONFIG": str(shop.cluster.kubeconfig("ci")), "KUBE_CONFIG_PATH": ""}
    shell(COMMANDS.replace("shop:1", "shop:2"), **by_kubeconfig)
    assert deployed(shop) == dict.fromkeys(names, ("shop:2", "octo-org/shop"))
    assert not any(shop.findings().values())


def test_other_kinds_are_applied_updated_and_destroyed_at_the_strict_level(shop, job, shell):
    # With or without the gate, the helm provider's experiment fails for a chart that leaves this label to Helm.
    template, label = job.folder / "chart/templates/all.yaml", "  labels: {app.kubernetes.io/managed-by: Helm}\n"
    template.write_text(template.read_text().replace("\nmetadata:\n", f"\nmetadata:\n{label}"))
    shop.cluster.kubectl("label", "namespace", shop.name, "oidcgate.dev/level=strict")
    eventually(lambda: "TokenMissing" in shop.run("kubectl", "create", "cm", "a", "--dry-run=server").stderr)
    module = Path(__file__).with_name("more_kinds.tf").read_text()
    run = "oidc-gate run --audience prod-eu --"
    for version in (2, 1):
        shell(f"tofu init; {run} tofu apply -auto-approve -var image=shop:{version}", module)
    assert "No changes" in shell(f"{run} {NO_CHANGES} -exclude=helm_release.a", module)  # The guide says why.
    assert all(receipt_of(shop.get(name))["user"] == "ci" for name in ("secret/b", "configmap/a", "cronjob/b"))
    assert not any(shop.findings().values())
    assert "6 destroyed" in shell(f"{run} tofu destroy -auto-approve -var image=shop:1", module)


def test_a_provider_with_a_cluster_of_its_own_is_not_redirected_and_gets_no_token(shop, shell):
    kubeconfig = json.dumps(str(shop.cluster.kubeconfig("ci")))
    address = f'host = "{shop.cluster.url}"\ntoken = "ci"\ncluster_ca_certificate = file("{shop.cluster.folder}/ca")'
    for settings in (address, f"config_path = {kubeconfig}"):
        module = MODULE.replace(EMPTY_BLOCK, f'provider "kubernetes" {{\n{settings}\n}}\n')
        module = module.partition('resource "helm_release"')[0]
        output = shell(COMMANDS, module, status=1, KUBECONFIG=json.loads(kubeconfig), KUBE_CONFIG_PATH="")
        assert (output.count("TokenMissing"), "sent nothing through the proxy" in output) == (2, True)
    assert shop.get("deployments") == []
