"""Break glass while no replica answers: the chart's `breakGlass.whileDown`."""

import json
from contextlib import contextmanager

import pytest

from tests.e2e.conftest import Space, code_of
from tests.e2e.guides import blocks, follow
from tests.e2e.neighbours import add_sidecar, neighbour, use_mirror
from tests.e2e.run.job import CHART, gate_away, gate_with, image
from tests.e2e.run.test_break_glass import commands
from tests.e2e.test_subresources import give_everything
from tests.objects import annotated, changed, receipt_of, with_image, workload
from tools.harness.basics import GATE, eventually
from webhook.api.names import BREAK_GLASS, TOKEN
from webhook.api.steering import LAST_APPLIED, ROLLBACK

REASON = "INC-7: checkout is down"
CLAIM = f"oncall: {REASON}"
SHOWN = f"{CLAIM} (claimed, while the gate was down)"
FIX = with_image(workload("Deployment"), "shop:fix")
IMPATIENT = gate_with("webhook.run.while_down", PATIENCE=1)


@contextmanager
def switched_on(gate, **values):
    def is_in_force():
        reason = {"metadata": {"name": "a", "annotations": {BREAK_GLASS: "no name"}}}
        path = f"/api/v1/namespaces/{space.name}/configmaps?dryRun=All"
        return "must have the form" in code_of(*gate.cluster.call("POST", path, reason))

    def all_are_trusted():
        paths = [
            f"/apis/admissionregistration.k8s.io/v1/{each}webhookconfigurations" for each in ("mutating", "validating")
        ]
        entries = [entry for path in paths for entry in gate.cluster.get(f"{path}/oidc-gate")["webhooks"]]
        return all("caBundle" in entry["clientConfig"] for entry in entries)

    space = Space(gate, None, **{"oidcgate.dev/gate": "enabled"})
    try:
        with gate_away(gate):  # The runbook says that it can be turned on during an outage.
            gate.install({"breakGlass": {"whileDown": True}, **values})
            eventually(is_in_force)
        eventually(all_are_trusted)
        yield
    finally:
        gate.install({"breakGlass": {"whileDown": False}})


@pytest.fixture(scope="module")
def while_down(gate):
    with switched_on(gate, extraResources=["horizontalpodautoscalers.autoscaling"]):
        yield


def grant(space, user="oncall"):
    binding = {"roleRef": {"kind": "ClusterRole", "name": "oidc-gate-break-glass"}}
    binding |= {"metadata": {"name": user}, "subjects": [{"kind": "User", "name": user}]}
    path = f"/apis/rbac.authorization.k8s.io/v1/namespaces/{space.name}/rolebindings"
    assert space.cluster.call("POST", path, binding)[0] == 201
    right = {"group": "oidcgate.dev", "resource": "clusterdeploypolicies", "verb": "break-glass"}
    review = {"spec": {"resourceAttributes": {**right, "namespace": space.name}}}
    reviews = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews"
    eventually(lambda: space.cluster.call("POST", reviews, review, user)[1]["status"]["allowed"])
    return space


@pytest.fixture
def shop(gate, provider, while_down):
    return grant(Space(gate, provider).protect(breakGlass={"groups": ["sre"]}))


@pytest.fixture
def break_glass(job):
    def run(*command, user="oncall", **options):
        return job(*command, flags=["--break-glass", REASON], user=user, in_ci=False, **options)

    return run


@contextmanager
def gate_hanging(gate):
    """Connections are accepted, and nothing comes back."""
    gate.service.silent = True
    try:
        yield
    finally:
        gate.service.silent = False
        gate.service.cut()
        eventually(gate.answers)


def patch(space, body, user="oncall", query=""):
    return code_of(*space.cluster.call("PATCH", f"{space.deployments}/web{query}", body, user))


def deploy(space, item):
    item = annotated(item, TOKEN, space.issuer.token())
    assert (
        code_of(*space.cluster.call("APPLY", f"{space.deployments}/web?fieldManager=ci&force=true", item, "ci")) == ""
    )


def reason_on(space, *what):
    return space.get(*what or ("deployment", "web"))["metadata"].get("annotations", {}).get(BREAK_GLASS)


def claims(space):
    """By workload, what `status` says of each break glass."""
    rows = json.loads(space.cluster.must(GATE, "status", "-ojson", user="alice", namespace=space.name))
    return {row["name"]: [each["message"] for each in row["findings"] if each["code"] == "BreakGlass"] for row in rows}


def test_only_a_holders_new_reason_under_their_own_name_passes(shop, provider):
    elsewhere = Space(shop.gate, provider).protect(breakGlass={"groups": ["sre"]})
    give_everything(shop, "ci2")  # With every verb in the namespace, one has this one too.
    rules = [{"apiGroups": ["oidcgate.dev"], "resources": ["deploypolicies"], "verbs": ["*"]}]
    head = {"apiVersion": "rbac.authorization.k8s.io/v1", "metadata": {"name": "own", "namespace": shop.name}}
    binding = {"roleRef": {"kind": "Role", "name": "own"}, "subjects": [{"kind": "User", "name": "alice"}]}
    shop.cluster.apply({**head, "kind": "Role", "rules": rules}, {**head, "kind": "RoleBinding", **binding})
    for each in (shop, elsewhere):
        deploy(each, workload("Deployment"))
    fix, token = annotated(FIX, BREAK_GLASS, CLAIM), shop.issuer.token()
    with gate_away(shop.gate):
        for space, body, user in (
            (shop, FIX, "oncall"),
            (shop, annotated(FIX, BREAK_GLASS, "alice: INC-7"), "alice"),
            (elsewhere, fix, "oncall"),
            (shop, annotated(fix, TOKEN, token), "oncall"),
            (shop, annotated(fix, LAST_APPLIED, json.dumps(annotated(FIX, TOKEN, token))), "oncall"),
            (shop, changed(fix, "spec template metadata annotations", {TOKEN: token}), "oncall"),
        ):
            assert "failed calling webhook" in patch(space, body, user)
        for reason in (REASON, "alice: INC-7", "oncall:", "oncall:  ", ""):
            assert "must have the form 'oncall: REASON'" in patch(shop, annotated(FIX, BREAK_GLASS, reason))
        assert "roll back with" in patch(shop, annotated(fix, ROLLBACK, "0"))
        (made,) = eventually(lambda: shop.get("replicasets"))
        path = f"/apis/apps/v1/namespaces/{shop.name}/replicasets/{made['metadata']['name']}"
        body = {"metadata": {"annotations": {BREAK_GLASS: CLAIM}}, "spec": {"minReadySeconds": 1}}
        assert "not its ReplicaSet" in code_of(*shop.cluster.call("PATCH", path, body, "oncall"))
        assert patch(shop, annotated(FIX, BREAK_GLASS, "ci2: INC-7"), "ci2", "?dryRun=All") == ""
        assert (image(shop), patch(shop, fix), image(shop)) == ("shop:1", "", "shop:fix")
        assert "failed calling webhook" in patch(shop, with_image(fix, "shop:other"))


def test_while_the_gate_is_up_the_policies_decide_and_no_reason_is_stored(shop, job, ungated):
    grant(shop, "alice")
    deploy(shop, workload("Deployment"))
    assert patch(shop, annotated(FIX, BREAK_GLASS, "alice: INC-7"), "alice") == "TokenMissing"
    assert patch(shop, annotated(FIX, BREAK_GLASS, REASON)) == ""
    receipt = receipt_of(shop.get("deployment", "web"))
    assert (receipt["breakGlass"], [mark["code"] for mark in receipt["marks"]]) == (REASON, ["BreakGlass"])
    assert patch(shop, annotated(FIX, BREAK_GLASS, "the same again")) == ""
    assert receipt_of(shop.get("deployment", "web")) == receipt
    settings = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "a", "annotations": {BREAK_GLASS: CLAIM}}}
    for space, item in ((shop, settings), (grant(ungated), annotated(FIX, BREAK_GLASS, CLAIM))):
        status, stored = shop.cluster.call("POST", shop.cluster.discovery.of(item).path(space.name), item, "oncall")
        assert (status, BREAK_GLASS in json.dumps(stored)) == (201, False)
    assert "oidc-gate-break-glass/reason" not in job.audit_log()


def test_a_later_webhooks_change_is_still_sealed_with_the_break_glass(shop):
    deploy(shop, workload("Deployment"))
    for change, body in ((add_sidecar, {"metadata": {}}), (use_mirror, FIX)):  # The first changes nothing by itself.
        with neighbour(shop, change):
            assert patch(shop, annotated(body, BREAK_GLASS, REASON)) == ""
        assert shop.findings()["web"] in (["BreakGlass"], ["BreakGlass", "BreakGlass"])
    assert image(shop) == "mirror/shop:fix"


def test_the_reason_outlasts_editors_and_deploys_until_the_workload_is_adopted(shop, job):
    give_everything(shop, "operator")
    deploy(shop, workload("Deployment"))
    restart = changed({}, "spec template metadata annotations kubectl.kubernetes.io/restartedAt", "now")
    removal, another = ({"metadata": {"annotations": {BREAK_GLASS: each}}} for each in (None, "oncall: nothing"))
    with gate_away(shop.gate):
        assert patch(shop, annotated(FIX, BREAK_GLASS, CLAIM)) == ""
        assert all("failed calling webhook" in patch(shop, each, "alice") for each in (removal, another))
        assert patch(shop, {"metadata": {"labels": {"a": "b"}}}, "alice") == ""
    assert f'"oidc-gate-break-glass/reason":"{CLAIM}"' in job.audit_log()

    blank, every = annotated(removal, BREAK_GLASS, " "), {"metadata": {"annotations": None}}
    for body in (removal, blank, annotated(removal, BREAK_GLASS, f"{CLAIM} "), every, restart):
        assert (patch(shop, body, "alice"), reason_on(shop)) == ("", CLAIM)
    assert (patch(shop, another, "alice"), reason_on(shop)) == ("TokenMissing", CLAIM)
    assert all("status may not change" in patch(shop, each, "operator", "/status") for each in (removal, another))
    done = shop.run(GATE, "status", "--exit-code", "-owide", user="alice")
    assert (done.returncode, f"BREAK GLASS: {SHOWN}" in done.stdout) == (1, True)
    assert "BreakGlass,ChangedOutsideGate" in done.stdout

    for version in (2, 3):
        deploy(shop, workload("Deployment", image=f"shop:{version}"))
        ((message,),) = claims(shop).values()
        assert (reason_on(shop), message.startswith(SHOWN), "adopt" in message) == (None, True, True)
    job.start_alone(GATE, "adopt", "--all", OIDC_GATE_TOKEN=job.token()).finish()
    assert shop.findings() == {"web": []}


def test_kubectl_under_run_changes_creates_and_rolls_back(shop, job, break_glass):
    deploy(shop, workload("Deployment"))
    shop.deploy(workload("CronJob", "nightly"))
    with gate_away(shop.gate):
        assert "going on without it" in break_glass("kubectl", "set", "image", "deployment/web", "*=shop:fix")
        assert (image(shop), reason_on(shop)) == ("shop:fix", CLAIM)
        eventually(lambda: len(shop.get("replicasets")) == 2)
        script = (
            "kubectl rollout undo deployment/web; kubectl create job repair --from=cronjob/nightly;"
            " kubectl create configmap plain"
        )
        break_glass("sh", "-ec", script)
        assert (image(shop), reason_on(shop, "configmap", "plain")) == ("shop:1", None)
    found = claims(shop)  # The rollback has brought back a receipt that fits.
    assert [message.startswith(SHOWN) for name in ("web", "repair") for message in found.pop(name)] == [True, True]
    assert found == {"nightly": []}
    job.start_alone(GATE, "adopt", "--all", OIDC_GATE_TOKEN=job.token()).finish()
    assert (any(shop.findings().values()), reason_on(shop)) == (False, None)


@pytest.mark.parametrize("helm", ["helm", "helm3"])
def test_helm_under_run_rolls_back_and_upgrades_and_the_pipeline_goes_on(shop, job, break_glass, helm):
    def upgrade(version):
        return helm, "upgrade", "--install", "shop", CHART, "--no-hooks", f"--set=image=shop:{version}"

    job(*upgrade(1))
    job(*upgrade(2))
    with gate_away(shop.gate):
        break_glass(*upgrade(2))
        assert reason_on(shop) is None  # Only Helm's records have changed.
        break_glass(helm, "rollback", "shop", "1", "--no-hooks")
        assert (image(shop), reason_on(shop)) == ("shop:1", CLAIM)
        break_glass(*upgrade("fix"))
    history = json.loads(shop.run(helm, "history", "shop", "-ojson").stdout)
    assert (image(shop), [each["status"] for each in history]) == ("shop:fix", ["superseded"] * 4 + ["deployed"])
    job(*upgrade(3))
    marks = receipt_of(shop.get("deployment", "web"))["marks"]
    assert (image(shop), reason_on(shop), SHOWN in [mark["reason"] for mark in marks]) == ("shop:3", None, True)


def test_the_strict_level_and_extra_resources_are_reached_too(gate, provider, break_glass):
    strict = grant(Space(gate, provider, **{"oidcgate.dev/level": "strict"}).protect())
    script = "kubectl create configmap a; kubectl create deployment a --image=a; kubectl autoscale deployment a --max=2"
    with gate_away(gate):
        break_glass("sh", "-ec", script, space=strict)
    assert reason_on(strict, "configmap", "a") == reason_on(strict, "horizontalpodautoscaler", "a") == CLAIM
    status = f"/apis/autoscaling/v2/namespaces/{strict.name}/horizontalpodautoscalers/a/status"
    removal = {"metadata": {"annotations": {BREAK_GLASS: None}}}
    assert "status may not change" in code_of(*gate.cluster.call("PATCH", status, removal))
    rows = json.loads(gate.cluster.must(GATE, "status", "-ojson", namespace=strict.name))
    assert "horizontalpodautoscalers.autoscaling" in [row["resource"] for row in rows]


def test_a_gate_that_hangs_holds_up_neither_a_holder_nor_the_answer_to_anyone_else(shop, job):
    def start(user):
        command = ("kubectl", "set", "image", "deployment/web", f"*=shop:{user}")
        return job.start(*command, flags=["--break-glass", REASON], user=user, in_ci=False)

    deploy(shop, workload("Deployment"))
    with gate_hanging(shop.gate):
        holder, other = start("oncall"), start("alice")
        holder.finish()
        assert "you may not break glass without it" in other.finish(status=1)
    assert (image(shop), reason_on(shop)) == ("shop:oncall", CLAIM)


def test_without_the_verb_run_says_what_to_do_or_goes_on_if_the_gate_comes_back(gate, provider, job, break_glass):
    listed = Space(gate, provider).protect(breakGlass={"groups": ["sre"]})
    deploy(listed, workload("Deployment"))
    command = ("kubectl", "set", "image", "deployment/web", "*=shop:fix")
    with gate_away(gate):
        output = break_glass(*command, space=listed, gate=IMPATIENT, status=1)
        running = job.start(*command, flags=["--break-glass", REASON], user="oncall", in_ci=False, space=listed)
        eventually(lambda: "trying again for up to 10 s" in running.err)
    assert f"you may not break glass without it in {listed.name}. Ask someone who has the verb break-glass" in output
    running.finish()
    assert (receipt_of(listed.get("deployment", "web"))["breakGlass"], reason_on(listed)) == (REASON, None)


def test_the_guide_works_as_it_stands(gate, provider, while_down, tmp_path):
    def as_written(heading, **options):
        return follow(gate.cluster, "".join(commands(page, heading, shop)), tmp_path, **options)

    page, shop = "guides/break-glass.md", Space(gate, provider).protect()
    deploy(shop, workload("Deployment"))
    with gate_away(gate):
        as_written("Set it up beforehand")
        as_written("With only kubectl", user="oncall")
        assert (image(shop), reason_on(shop)) == ("shop:1.4.2", "oncall: INC-7, back to 1.4.2")
        set_image = commands(page, "Make a change", shop)[1].splitlines()[1]
        done = shop.run("bash", "-c", set_image.replace("oidc-gate", str(GATE)).replace("1.4.2", "2"), user="oncall")
        assert [done.stderr] == blocks(page, "text")
    command, shown = blocks(page, "console")[0].removeprefix("$ ").split("\n", 1)
    assert follow(gate.cluster, command.replace("-n shop", f"-n {shop.name}"), tmp_path) == shown
    as_written("When the gate is back", user="ci", **provider.job_environment(tmp_path))
    assert shop.findings() == {"web": []}


def test_the_reason_outlasts_an_editor_who_orphans_the_pods(shop):
    deploy(shop, workload("Deployment"))
    with gate_away(shop.gate):
        assert patch(shop, annotated(FIX, BREAK_GLASS, CLAIM)) == ""
        eventually(lambda: len(shop.get("replicasets")) == 2)
    shop.kubectl("delete", "deployment", "web", "--cascade=orphan", user="alice")
    assert [each.startswith(SHOWN) for messages in claims(shop).values() for each in messages] == [True]
