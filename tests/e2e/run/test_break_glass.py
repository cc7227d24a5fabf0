"""`oidc-gate run --break-glass`, from a person's machine, where there is no token."""

import os
import re

import pytest

from tests.e2e.conftest import Space
from tests.e2e.kubelet import kubelet
from tests.e2e.run.job import CHART, image
from tests.objects import changed, receipt_of, workload
from tools.harness.basics import GATE, ROOT, eventually
from webhook.api.names import BREAK_GLASS

REASON = "INC-7: checkout is down"


@pytest.fixture
def shop(gate, provider):
    return Space(gate, provider).protect(breakGlass={"groups": ["sre"]})


@pytest.fixture
def break_glass(job):
    def run(*command, user="oncall", reason=REASON, **options):
        return job(*command, flags=["--break-glass", reason], user=user, in_ci=False, **options)

    return run


def commands(page, heading, space):
    """The shell blocks under that heading, for this namespace."""
    section = re.split(r"\n#+ ", (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")[2])[0]
    found = re.findall(r"```sh\n(.*?)```", re.sub(r"(-n|namespace) shop", rf"\1 {space.name}", section), re.DOTALL)
    assert found, heading
    return found


def is_marked(item):
    receipt = receipt_of(item)
    return (receipt["user"], receipt["breakGlass"], "identity" in receipt) == ("oncall", REASON, False)


@pytest.mark.parametrize("helm", ["helm", "helm3"])
def test_a_listed_user_mends_a_release_and_the_next_deploy_passes(shop, job, break_glass, helm):
    def deploy(version):
        job(helm, "upgrade", "--install", "shop", CHART, "-n", shop.name, "--no-hooks", f"--set=image=shop:{version}")
        assert image(shop) == f"shop:{version}"
        assert receipt_of(shop.get("deployment", "web"))["identity"]["actor"] == "octocat"

    def mend(*command, to):
        before = image(shop)
        assert '"alice" may not break glass' in break_glass(*command, user="alice", status=1)
        assert image(shop) == before
        break_glass(*command)
        assert image(shop) == to
        assert is_marked(shop.get("deployment", "web"))

    deploy(1)
    deploy(2)
    mend("kubectl", "set", "image", "deployment/web", "*=shop:fix", to="shop:fix")
    deploy(3)
    eventually(lambda: len(shop.get("replicasets")) == 4)
    mend("kubectl", "rollout", "undo", "deployment/web", to="shop:fix")
    mend(helm, "rollback", "shop", "1", "--no-hooks", to="shop:1")
    patch = '{"spec": {"template": {"spec": {"containers": [{"name": "web", "image": "shop:patch"}]}}}}'
    mend("kubectl", "patch", "deployment/web", "-p", patch, to="shop:patch")
    deploy(4)
    assert BREAK_GLASS not in shop.everything()


def test_a_listed_user_starts_a_job_from_a_cronjob(shop, break_glass):
    shop.deploy(workload("CronJob", "nightly"))
    command = ("kubectl", "create", "job", "now", "--from=cronjob/nightly")
    assert '"alice" may not break glass' in break_glass(*command, user="alice", status=1)
    assert f"admitted as break glass, and recorded: {REASON}" in break_glass(*command)
    assert is_marked(shop.get("job", "now"))


def test_only_what_break_glass_set_is_taken_back_without_force(shop, job, break_glass):
    manifest = changed(workload("Deployment"), "spec replicas", 2)
    apply = ("kubectl", "apply", "--server-side", "-f", "-")
    job(*apply, stdin=manifest)
    break_glass("kubectl", "set", "image", "deployment/web", "*=shop:fix")
    assert "taking back the fields that break glass set" in job(*apply, stdin=manifest)
    break_glass("kubectl", "set", "image", "deployment/web", "*=shop:fix")
    shop.kubectl("scale", "deployment/web", "--replicas=7", user="alice")
    assert "Apply failed with 2 conflicts" in job(*apply, stdin=manifest, status=1)
    assert (image(shop), shop.get("deployment", "web")["spec"]["replicas"]) == ("shop:fix", 7)


def test_a_reason_stays_text_and_must_be_given(shop, break_glass):
    reason = 'it\'s "down": {a: [b]} \\ é\nkind: Pod'
    break_glass("kubectl", "apply", "--server-side", "-f", "-", stdin=workload("Deployment"), reason=reason)
    assert receipt_of(shop.get("deployment", "web"))["breakGlass"] == reason.replace("\n", "\\n")
    assert break_glass("echo", "started", reason=" ", status=2).startswith("oidc-gate: --break-glass needs a reason")


def test_where_no_gate_is_called_the_change_goes_on_and_stores_no_reason(break_glass):
    command = ("kubectl", "create", "job", "a", "--image=a", "-n", "oidc-gate", "-ojson", "--dry-run=server")
    output = break_glass(*command)
    assert ("the namespace oidc-gate is not gated" in output, BREAK_GLASS in output) == (True, False)


def test_the_commands_in_the_docs_work_as_they_stand(shop, job):
    headings = ("Make a change", "Afterwards", "With only kubectl")
    with_run, deploy, patch = ("".join(commands("guides/break-glass.md", each, shop)) for each in headings)
    (job.folder / "chart").symlink_to(CHART)
    path = os.pathsep.join([str(GATE.parent), shop.cluster.environment("ci")["PATH"]])
    in_ci = shop.issuer.job_environment(job.folder)
    shop.deploy(workload("CronJob", "nightly"))
    with kubelet(shop):
        job("helm", "install", "shop", CHART, "--set=image=shop:0", "--no-hooks")
        job("helm", "upgrade", "shop", CHART, "--reset-values", "--no-hooks")
        for script in (with_run, patch):
            job.start_alone("sh", "-ec", script, user="oncall", PATH=path).finish()
            assert image(shop) == "shop:1.4.2"
            job.start_alone("sh", "-ec", deploy, PATH=path, **in_ci).finish()
            assert image(shop) != "shop:1.4.2"
