"""Which writes leave which records, on the chart's defaults."""

import json

import pytest

from tests.e2e.conftest import Space
from tests.e2e.history.writes import (
    as_json,
    delete,
    deploy,
    history,
    new_image,
    patch,
    put,
    records,
    records_path,
    sha,
    story,
    tells,
)
from tests.objects import annotated, approved, changed, workload
from tools.harness.basics import eventually
from webhook.api.names import ADOPT, BREAK_GLASS, RECEIPT, TOKEN

IMAGE = "/spec/template/spec/containers/0/image"


@pytest.fixture
def shop(gate, provider):
    rules = {"exempt": {"users": ["operator"]}, "breakGlass": {"users": ["oncall"]}, "approvals": {"users": ["velero"]}}
    return Space(gate, provider).protect(**rules, ignoreFields=["/spec/minReadySeconds"])


def test_a_workloads_life_is_told_in_order_and_outlives_it(shop):
    for number in (1, 2):
        deploy(shop, number)
    deploy(shop, 3, image="shop:1")
    patch(shop, new_image("shop:9"), "operator")
    patch(shop, annotated({"metadata": {}, **new_image("shop:10")}, BREAK_GLASS, "INC-7: checkout is down"), "oncall")
    patch(shop, annotated({"metadata": {}}, TOKEN, ADOPT + shop.issuer.token(sha=sha(4))), "ci")
    delete(shop)
    actions = ("Deployed", "Deployed", "RolledBack", "Changed", "BreakGlass", "Adopted")
    stored = tells(shop, *(f"{a} shop:{n}" for a, n in zip(actions, (1, 2, 1, 9, 10, 10), strict=True)), "Deleted")

    assert [each.get("user") for each in stored] == ["ci", "ci", "ci", "operator", "oncall", "ci", None]
    commits = [each.get("identity", {}).get("sha") for each in stored]
    assert commits == [sha(1), sha(2), sha(3), None, None, sha(4), None]
    assert [each.get("changed") for each in stored] == [None, *[[IMAGE]] * 4, None, None]
    assert stored[4]["reason"] == "INC-7: checkout is down"
    shown = as_json(shop, "deploy/web")
    assert shown == [{"images": [], "changed": [], **{k: v for k, v in each.items() if k != "seen"}} for each in stored]
    lines = eventually(lambda: (found := logged(shop))[6:] and found)
    assert [(each["recordTime"], each["action"]) for each in lines] == [(e["time"], e["action"]) for e in stored]
    assert shop.gate.metric("history_records_total", action="RolledBack") >= 1


def logged(space):
    return [line for line in space.gate.log() if line["message"] == "record" and line["namespace"] == space.name]


def test_what_changes_no_content_or_is_never_stored_leaves_none(shop):
    stale = deploy(shop, 1)
    deploy(shop, 2, image="shop:1")
    patch(shop, {"spec": {"replicas": 1}}, "alice")
    patch(shop, changed({}, "spec template metadata annotations kubectl.kubernetes.io/restartedAt", "now"), "alice")
    steering = {"meta.helm.sh/release-name": "shop", TOKEN: shop.issuer.token(sha=sha(3))}
    patch(shop, {"metadata": {"annotations": steering}}, "ci")
    web, with_token = f"{shop.deployments}/web", annotated({"metadata": {}}, TOKEN, shop.issuer.token())
    assert shop.cluster.call("PATCH", f"{web}?dryRun=All", {**with_token, **new_image("dry")}, "ci")[0] == 200
    assert shop.cluster.call("PATCH", web, new_image("refused"), "alice")[0] == 403
    assert shop.cluster.call("PUT", web, annotated(stale, TOKEN, shop.issuer.token()), "ci")[0] == 409

    # A quota speaks after the webhooks, so this one is admitted first.
    quota = {"metadata": {"name": "one"}, "spec": {"hard": {"count/deployments.apps": "1"}}}
    put(shop, {"apiVersion": "v1", "kind": "ResourceQuota", **quota}, "admin")
    eventually(lambda: shop.get("resourcequota", "one")["status"].get("used"))
    assert "exceeded quota" in shop.attempt(shop.issuer.token())
    shop.pods()
    deploy(shop, 4)
    tells(shop, "Deployed shop:1", "Deployed shop:4")
    assert len(records(shop)) == 2


def test_every_kind_is_covered_and_what_controllers_make_is_not(shop):
    kinds = ("StatefulSet", "DaemonSet", "ReplicaSet", "ReplicationController", "Job", "CronJob", "Deployment")
    for kind in kinds:
        put(shop, annotated(workload(kind, kind.lower()), TOKEN, shop.issuer.token()))
    cron_job = shop.get("cronjob", "cronjob")["metadata"]
    owner = {"apiVersion": "batch/v1", "kind": "CronJob", "name": "cronjob", "uid": cron_job["uid"], "controller": True}
    by_hand = changed(workload("Job", "by-hand"), "metadata ownerReferences", [owner])
    put(shop, annotated(by_hand, TOKEN, shop.issuer.token()))
    shop.pods(5)
    wanted = sorted([*((kind, kind.lower()) for kind in kinds), ("Job", "by-hand")])
    eventually(lambda: sorted((each["kind"], each["name"]) for each in records(shop)) == wanted)
    assert {(each["action"], each["images"][0]["image"]) for each in records(shop)} == {("Deployed", "shop:1")}


def test_a_flood_through_an_ignored_field_folds_into_one_record(shop):
    deploy(shop, 1)
    patch(shop, new_image("shop:2"), "operator")
    for seconds in range(1, 11):
        patch(shop, {"spec": {"minReadySeconds": seconds}}, "alice")
    deploy(shop, 3)
    _, folded, _ = tells(shop, "Deployed shop:1", "Changed shop:2", "Deployed shop:3")
    assert (folded["count"], folded["user"], folded["users"]) == (11, "alice", ["operator", "alice"])
    assert folded["changed"] == ["/spec/minReadySeconds", IMAGE]
    for image in ("drift:1", "drift:2"):
        patch(shop, new_image(image), "operator")
    eventually(lambda: records(shop)[-1].get("otherImages") == ["drift:1"])


def test_a_change_past_the_gate_names_nobody_whatever_receipt_it_brings(shop):
    first = deploy(shop, 1)["metadata"]["annotations"][RECEIPT]
    for name in ("web", "plain", "forged"):
        text = deploy(shop, 2, name)["metadata"]["annotations"][RECEIPT]
        eventually(lambda name=name: story(shop, name)[-1:] == ["Deployed shop:2"])
    with shop.opened():
        patch(shop, annotated({"metadata": {}, **new_image("shop:1")}, RECEIPT, first), "alice")
        patch(shop, new_image("evil:1"), "alice", "plain")
        forged = text.replace('"revision":1', '"revision":2')
        patch(shop, annotated({"metadata": {}, **new_image("evil:1")}, RECEIPT, forged), "alice", "forged")
    found = [
        tells(shop, "Deployed shop:1", "Deployed shop:2", "Changed shop:1")[-1],
        *(tells(shop, "Deployed shop:2", "Changed evil:1", name=name)[-1] for name in ("plain", "forged")),
    ]
    assert [(each.get("user"), each.get("identity"), each["changed"]) for each in found] == [(None, None, [IMAGE])] * 3

    # This binds the old run's receipt to the new content, and must not make a deploy of it.
    steering = {"meta.helm.sh/release-name": "shop", TOKEN: shop.issuer.token()}
    patch(shop, {"metadata": {"annotations": steering}}, "ci", "plain")
    deploy(shop, 5, "plain")
    tells(shop, "Deployed shop:2", "Changed evil:1", "Deployed shop:5", name="plain")


def test_workloads_get_a_first_record_when_their_namespace_is_gated(ungated):
    for kind in ("Deployment", "Pod"):
        put(ungated, workload(kind, kind.lower()))
    assert "no records in the namespace" in history(ungated).stderr
    ungated.protect()
    for name in ("deployment", "pod"):
        (first,) = tells(ungated, "Changed shop:1", name=name)
        assert (first["note"], "user" in first) == ("no receipt", False)
    assert len(records(ungated)) == 2


def test_a_workload_made_while_the_label_was_off_for_a_moment_is_recorded(shop):
    deploy(shop, 1)
    tells(shop, "Deployed shop:1")
    for name in ("one", "two", "three"):
        with shop.opened():
            put(shop, changed(workload("Deployment", name), "spec replicas", 0))
            # One watch shows both writes, so once the second has a record, the recorder has met the first.
            patch(shop, new_image(f"shop:{name}"), "alice")
            eventually(lambda name=name: story(shop)[-1] == f"Changed shop:{name}")
        tells(shop, "Changed shop:1", name=name)


def test_a_delivery_names_the_approving_run_and_the_deliverer(shop):
    for number in (1, 2):
        (item,) = approved(shop.issuer, workload("Deployment"), namespace=shop.name, sha=sha(number))
        put(shop, item, "velero")
    found = tells(shop, "Deployed shop:1", "Deployed shop:1")
    assert [(each["user"], each["identity"]["sha"]) for each in found] == [("velero", sha(1)), ("velero", sha(2))]
    assert all(each["approval"]["time"] < each["time"] for each in found)


def test_no_value_of_a_variable_or_an_argument_is_kept(shop):
    for number in (1, 2):
        container = {"name": "web", "image": "shop:1", "args": [f"--password=hunter{number}"]}
        container["env"] = [{"name": "PASSWORD", "value": f"hunter{number}"}]
        item = changed(workload("Deployment"), "spec template spec containers", [container])
        stored = put(shop, annotated(item, TOKEN, shop.issuer.token()))
    found = tells(shop, "Deployed shop:1", "Deployed shop:1")
    assert found[1]["changed"] == [IMAGE.replace("image", each) for each in ("args/0", "env/0/value")]
    assert "hunter" not in json.dumps([found, logged(shop), stored["metadata"]["annotations"]])


def test_view_reads_the_records_and_neither_edit_nor_admin_writes_them(shop):
    deploy(shop, 1)
    tells(shop, "Deployed shop:1")
    for role, user in (("view", "viewer"), ("admin", "alice")):
        binding = {"apiVersion": "rbac.authorization.k8s.io/v1", "kind": "RoleBinding", "metadata": {"name": role}}
        binding["roleRef"] = {"apiGroup": "rbac.authorization.k8s.io", "kind": "ClusterRole", "name": role}
        put(shop, {**binding, "subjects": [{"kind": "User", "name": user}]}, "admin")
    (item,) = shop.cluster.get(records_path(shop))["items"]
    path = f"{records_path(shop)}/{item['metadata']['name']}"
    for method, where in (("POST", records_path(shop)), ("PUT", path), ("PATCH", path), ("DELETE", path)):
        assert shop.cluster.call(method, where, item if method != "DELETE" else None, "alice")[0] == 403

    config = json.loads(shop.cluster.kubeconfig("admin", shop.name).read_text())
    config["users"][0]["user"]["as"] = "viewer"
    (viewer := shop.cluster.folder / f"viewer-{shop.name}").write_text(json.dumps(config))
    done = history(shop, "deploy/web", f"--kubeconfig={viewer}")
    assert ("shop:1" in done.stdout, "complete from" in done.stderr) == (True, True)
    assert "may not list DeployRecords in all" in history(shop, "-A", f"--kubeconfig={viewer}", status=2).stderr


def test_the_command_says_what_is_wrong_with_a_name(shop):
    deploy(shop, 1)
    tells(shop, "Deployed shop:1")
    done = history(shop, "deployment/wbe")
    assert (done.stdout, "there are records of deployment/web" in done.stderr) == ("", True)
    assert 'no namespaced kind named "deploymnet"' in history(shop, "deploymnet/web", status=2).stderr
    assert "there is no namespace nowhere" in history(shop, "-n", "nowhere", status=2).stderr
