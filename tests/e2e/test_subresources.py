"""No subresource is a way to the receipt, the approval, the owners or metadata that steers."""

import pytest

from tests.e2e.conftest import Space
from tests.e2e.run.job import gate_away
from tests.objects import annotated, changed, workload
from tools.harness.basics import eventually
from webhook.api import steering
from webhook.api.names import BREAK_GLASS, RECEIPT, TOKEN
from webhook.api.workloads import WORKLOADS, resource_of

KINDS = ("Deployment", "StatefulSet", "DaemonSet", "ReplicaSet", "ReplicationController", "Job", "CronJob", "Pod")
OWNER = {"apiVersion": "v1", "kind": "ConfigMap", "name": "a", "uid": "a"}


def give_everything(space, user="alice"):
    """As a role with `apps/*` does. `edit` may write neither status nor bindings."""
    metadata = {"name": "everything", "namespace": space.name}
    head = {"apiVersion": "rbac.authorization.k8s.io/v1", "metadata": metadata}
    role = {**head, "kind": "Role", "rules": [{"apiGroups": ["*"], "resources": ["*"], "verbs": ["*"]}]}
    binding = {"roleRef": {"kind": "Role", "name": "everything"}, "subjects": [{"kind": "User", "name": user}]}
    space.cluster.apply(role, {**head, "kind": "RoleBinding", **binding})
    eventually(lambda: space.cluster.call("GET", f"/api/v1/namespaces/{space.name}/podtemplates", user=user)[0] == 200)
    return space


def create(space, kind, name="web"):
    """Gives its path."""
    item = annotated(workload(kind, name), steering.HELM_POLICY, "keep")
    path = space.cluster.discovery.of(item).path(space.name)
    eventually(lambda: space.cluster.call("POST", path, annotated(item, TOKEN, space.issuer.token()), "ci")[0] == 201)
    return f"{path}/{name}"


def refusal(space, method, path, body, user="alice"):
    status, answer = space.cluster.call(method, path, body, user)
    if status < 300:
        return ""
    assert (status, "ValidatingAdmissionPolicy 'oidc-gate-subresources'" in answer["message"]) == (403, True), answer
    return answer["message"]


def guarded(resource):
    """Each piece of metadata, as a patch."""
    annotations = (RECEIPT, BREAK_GLASS, *steering.ANNOTATIONS["*"], *steering.ANNOTATIONS.get(resource, ()))
    labels = (*steering.LABELS["*"], *steering.LABELS.get(resource, ()))
    return [
        *({"annotations": {key: "1"}} for key in annotations),
        *({"labels": {key: "1"}} for key in labels),
        {"labels": {steering.MANAGED_BY: "Helm"}},
    ]


@pytest.fixture(scope="module")
def team(gate, provider):
    return give_everything(Space(gate, provider).protect())


@pytest.mark.parametrize("kind", KINDS)
def test_status_changes_nothing_that_is_guarded_and_all_else_as_before(team, kind):
    path = create(team, kind, kind.lower())
    status = f"{path}/status?dryRun=All"
    patches = guarded(resource_of(workload(kind)["apiVersion"], kind))
    patches += [{"annotations": {RECEIPT: None}}, {"annotations": None}, {"ownerReferences": [OWNER]}]
    stored = (
        team.settled(kind, kind.lower())["metadata"] if kind == "Deployment" else team.cluster.get(path)["metadata"]
    )
    for patch in patches:
        # The API server drops some of these by itself, which differ by kind.
        if "status may not change" not in refusal(team, "PATCH", status, {"metadata": patch}):
            result = team.cluster.call("PATCH", status, {"metadata": patch}, "alice")[1]
            assert kind in ("Deployment", "Pod")
            assert all(result["metadata"].get(field) == stored.get(field) for field in patch)
    ordinary = {"annotations": {"cni.example.com/ip": "10.0.0.1"}, "labels": {"role": "primary"}}
    assert refusal(team, "PATCH", status, {"metadata": ordinary, "status": {}}) == ""


def test_it_takes_no_webhook_and_leaves_other_namespaces_and_controllers_alone(team, ungated):
    forged = {"metadata": {"annotations": {steering.LAST_APPLIED: "{}"}}}
    gated, other = (f"{create(each, 'CronJob', 'nightly')}/status" for each in (team, give_everything(ungated)))
    controller = team.cluster.token("kube-system", "cronjob-controller")
    with gate_away(team.gate):
        assert refusal(team, "PATCH", gated, forged)
        assert refusal(team, "PATCH", gated, {"status": {"lastScheduleTime": "2020-01-01T00:00:00Z"}}) == ""
        assert refusal(ungated, "PATCH", other, forged) == ""
        any_version = changed(team.get("cronjob", "nightly"), "metadata resourceVersion", "")
        assert refusal(team, "PUT", gated, annotated(any_version, RECEIPT, ""), controller) == ""


def test_status_cannot_change_who_owns_what(team):
    path = create(team, "CronJob", "owned")
    head = {"apiVersion": "batch/v1", "kind": "CronJob", "metadata": {"name": "owned"}}
    apply = f"{path}/status?fieldManager=mine"
    assert "may not become an owner" in refusal(team, "APPLY", apply, annotated(head, steering.HELM_POLICY, "keep"))
    assert refusal(team, "APPLY", apply, {**head, "status": {"lastScheduleTime": "2020-01-01T00:00:00Z"}}) == ""

    def write_as(manager):
        return refusal(team, "PATCH", f"{path}/status?fieldManager={manager}", annotated(head, manager, "1"))

    answers = [write_as(f"z-{number}") for number in range(10)]
    assert answers[:9] == [""] * 9
    assert "would forget who owns the spec" in answers[9]
    assert write_as("z-0") == ""


@pytest.mark.parametrize("route", ["pods/{}/binding", "bindings"])
def test_a_binding_brings_nothing_that_is_guarded_unless_the_clusters_scheduler_sends_it(team, route):
    name = route[:4]
    create(team, "Pod", name)
    path = f"/api/v1/namespaces/{team.name}/{route.format(name)}?dryRun=All"
    binding = {"metadata": {"name": name}, "target": {"name": "node-1"}}
    # The entry that takes stray tokens out is called for `bindings`, and takes a reason out too.
    for metadata in guarded("pods"):
        if route == "bindings" and BREAK_GLASS in metadata.get("annotations", ()):
            continue
        assert "a Binding may not" in refusal(team, "POST", path, {**binding, "metadata": {"name": name, **metadata}})
    assert refusal(team, "POST", path, annotated(binding, "scheduler.example.com/gpu", "0")) == ""
    copy = changed(binding, "metadata annotations", team.get("pod", name)["metadata"]["annotations"])
    scheduler = ("--as=system:kube-scheduler", "create", "--raw", path, "-f", "-")
    team.kubectl(*scheduler, stdin=copy, user="admin")


def test_every_subresource_that_the_server_lets_anyone_write_is_accounted_for(gate):
    without_metadata = {"scale", "eviction", "resize", "ephemeralcontainers", "exec", "attach", "portforward", "proxy"}
    written = {
        each["name"].partition("/")[2]
        for version in ("api/v1", "apis/apps/v1", "apis/batch/v1")
        for each in gate.cluster.get(f"/{version}")["resources"]
        if each["name"].partition("/")[0] in {resource.partition(".")[0] for resource in WORKLOADS}
        and {"create", "update", "patch"} & set(each["verbs"])
    }
    assert written - without_metadata == {"", "status", "binding"}
