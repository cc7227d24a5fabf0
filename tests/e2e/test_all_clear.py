"""If a running container is not what an allowed run deployed, `status` has a finding. Ordinary work gives none."""

import random

import pytest

from tests.e2e.actors import App, findings, settle
from tests.e2e.clients import deploy, in_pipeline
from tests.e2e.conftest import Space
from tests.e2e.kubelet import kubelet
from tests.objects import annotated, changed, receipt_of, workload
from tools.harness.basics import GATE, eventually
from webhook.api.names import BREAK_GLASS, TOKEN

ORDINARY = (App.scale, App.restart, App.label, App.delete_a_pod, App.evict_a_pod, App.try_to_change)
ORDINARY += (App.delete, App.delete_in_the_foreground)
ON_CALL = (App.break_glass, App.break_glass_in_a_pod, App.break_glass_to_roll_back)
UNUSUAL = (App.pause, App.resume, App.scale_an_old_replica_set, App.take_a_pod_out_of_the_selector)
UNUSUAL += (App.orphan, App.orphan_the_pods, App.hold, App.hold_a_replica_set, App.hold_a_pod, App.let_go)
WHILE_OPEN = (App.change, App.add_a_pod)


@pytest.fixture
def shop(gate, provider, node):
    space = Space(gate, provider).protect(breakGlass={"users": ["oncall"]})
    with kubelet(space):
        yield space
    for plural in ("daemonsets", "deployments", "statefulsets"):
        space.cluster.call("DELETE", f"/apis/apps/v1/namespaces/{space.name}/{plural}")


def play(app, *steps):
    for step in steps:
        step(app)
        settle(app.space)


def codes(space):
    return sorted(code for found in findings(space).values() for code in found)


@pytest.mark.parametrize("seed", [1, 2])
def test_whatever_is_done_status_fails_for_a_wrong_container_and_never_for_ordinary_work(shop, seed):
    chance = random.Random(seed)
    kinds = ("Deployment", "Deployment", "StatefulSet", "DaemonSet") * 4
    apps = {App(shop, kind, f"app{number:02}"): [] for number, kind in enumerate(kinds)}
    wrong = set()

    def next_step(app, done):
        if not done or (done[-1] != App.deploy and chance.random() < 0.4):
            return App.deploy
        return chance.choice(ORDINARY if app.name < "app04" else ORDINARY + (ON_CALL + UNUSUAL) * 2 + WHILE_OPEN)

    def holds():
        found = findings(shop)
        for app, done in apps.items():
            own = {name: each for name, each in found.items() if name.startswith(app.name)}
            story = f"{app.kind} {app.name} after {[step.__name__ for step in done]}"
            if others := app.images() - {app.deployed}:
                assert own, f"no finding, though {story} runs {others}"
                wrong.add(app)
            assert not own or set(done) - {App.deploy, *ORDINARY}, f"{own} for {story}"
        return True

    for _ in range(7):
        for app, done in apps.items():
            done.append(next_step(app, done))
            if done[-1] not in WHILE_OPEN:
                done[-1](app)
        if waiting := [app for app, done in apps.items() if done[-1] in WHILE_OPEN]:
            with shop.opened():
                for app in waiting:
                    apps[app][-1](app)
        settle(shop)
        eventually(holds)
    assert len(wrong) >= 4
    assert shop.run(GATE, "status", "--exit-code", user="alice").returncode == 1


def test_a_new_daemon_set_replaces_orphaned_pods_of_another_template_and_keeps_those_of_its_own(shop):
    app = App(shop, "DaemonSet", "agent")
    play(app, App.deploy, App.orphan)
    eventually(lambda: codes(shop) == ["Orphan"])
    play(app, App.deploy)
    eventually(lambda: (app.images(), codes(shop)) == ({"shop:2"}, []))
    (pod,) = shop.get("pods")
    same = changed(shop.get("daemonset", "agent"), "metadata", {"name": "agent"})
    play(app, App.orphan)
    shop.deploy(same)
    settle(shop)
    assert [each["metadata"]["uid"] for each in shop.get("pods")] == [pod["metadata"]["uid"]]


def test_what_a_finalizer_holds_is_found_after_a_minute_and_a_deploy_to_it_is_warned(shop):
    app = App(shop, "Deployment", "web")
    play(app, App.deploy, App.hold)
    done = deploy(shop, "client-side", workload("Deployment", image="shop:2"))
    assert "a finalizer holds it" in done.stderr
    assert (app.images(), findings(shop, later=0), findings(shop)) == ({"shop:1"}, {}, {"web": ["Terminating"]})
    play(app, App.let_go, App.deploy)
    eventually(lambda: codes(shop) == [])


def test_a_held_pod_that_stops_a_rollout_is_found(shop):
    app = App(shop, "StatefulSet", "db")
    play(app, App.deploy, App.scale)
    shop.pods(2)
    play(app, App.hold_a_pod, App.deploy)
    assert (app.images(), findings(shop)) == ({"shop:1"}, {"db-1": ["Terminating"]})


def test_an_orphan_keeps_the_marks_of_its_workload(shop):
    play(App(shop, "Deployment", "web"), App.deploy, App.break_glass, App.orphan)
    eventually(lambda: list(findings(shop).values()) == [["BreakGlass", "Orphan"]])


def test_break_glass_beneath_a_live_workload_is_listed_until_it_is_adopted(shop):
    shop.deploy(workload("CronJob", "nightly"))
    job = shop.run("kubectl", "create", "job", "repair", "--from=cronjob/nightly", "--dry-run=client", "-ojson").stdout
    job = job.replace('"annotations": {', f'"annotations": {{"{BREAK_GLASS}": "INC-7",', 1)
    shop.kubectl("create", "-f", "-", stdin=job, user="oncall")
    play(App(shop, "StatefulSet", "db"), App.deploy, App.break_glass_in_a_pod)
    assert shop.get("job", "repair")["metadata"]["ownerReferences"][0]["kind"] == "CronJob"
    assert findings(shop) == {"db-0": ["BreakGlass"], "repair": ["BreakGlass"]}
    assert in_pipeline(shop, "adopt", "--all").stdout == "job/repair adopted\npod/db-0 adopted\n"
    assert findings(shop) == {}


def test_a_rollback_by_annotation_is_marked_if_break_glass_asked_for_it(shop):
    app = App(shop, "Deployment", "web")
    play(app, App.deploy, App.deploy, App.break_glass_to_roll_back)
    eventually(lambda: (app.images(), findings(shop)) == ({"shop:1"}, {"web": ["BreakGlass"]}))
    assert [(mark["user"], mark["reason"]) for mark in receipt_of(shop.get("deployment", "web"))["marks"]] == [
        ("oncall", "INC-7")
    ]
    play(app, App.deploy)
    assert findings(shop) == {}


def test_an_updates_stand_in_generation_is_never_shown(shop):
    app = App(shop, "Deployment", "web")
    play(app, App.deploy)
    patch = annotated(changed({"metadata": {}}, "spec minReadySeconds", 1), TOKEN, shop.issuer.token())
    before = shop.get("deployment", "web")["metadata"]["generation"]
    for query in ("?dryRun=All", ""):
        item = shop.cluster.call("PATCH", app.path + query, patch, "ci")[1]
        assert (receipt_of(item)["standIn"], item["metadata"]["generation"]) == (True, before + 1)
