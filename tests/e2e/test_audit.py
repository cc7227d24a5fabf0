"""Each finding comes for its cause and goes when that is mended, and nothing else gives one."""

import json
import time
from collections import Counter
from dataclasses import replace

import pytest

from tests.e2e.clients import in_pipeline
from tests.e2e.conftest import Space, code_of
from tests.e2e.kubelet import kubelet
from tests.e2e.neighbours import add_sidecar, https, neighbour
from tests.e2e.test_chart import helm, render
from tests.e2e.test_custom_kinds import OPEN, convert, thing
from tests.objects import RULE, annotated, approved, changed, workload
from tests.provider import new_key
from tools.harness.basics import GATE, eventually, metric
from tools.harness.control_plane import ControlPlane
from tools.harness.gate import Gate
from webhook.api.findings import Finding
from webhook.api.names import BREAK_GLASS, RECEIPT, TOKEN
from webhook.api.workloads import resource_of

EXTRA = ["things.example.com", "plains.example.com", "absent.example.com", "secrets"]
VALUES = {"audit": {"interval": "1s"}, "extraResources": EXTRA}
SERVER = "--as=system:serviceaccount:oidc-gate:oidc-gate"
DAY = 86400


@pytest.fixture(scope="module")
def gate(tmp_path_factory, provider):
    """Audits every second."""
    with ControlPlane(tmp_path_factory.mktemp("cluster")) as cluster, Gate(cluster) as gate, https(convert) as client:
        v1 = {"name": "v1", "served": True, "storage": True, "schema": OPEN}
        spec = {
            "group": "example.com",
            "scope": "Namespaced",
            "names": {"kind": "Thing", "plural": "things"},
            "versions": [v1, {**v1, "name": "v1beta1", "storage": False}],
            "conversion": {
                "strategy": "Webhook",
                "webhook": {"clientConfig": client, "conversionReviewVersions": ["v1"]},
            },
        }
        crds = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"
        assert cluster.call("POST", crds, {"metadata": {"name": "things.example.com"}, "spec": spec})[0] == 201
        plain = {**spec, "names": {"kind": "Plain", "plural": "plains"}, "versions": [v1], "conversion": None}
        assert cluster.call("POST", crds, {"metadata": {"name": "plains.example.com"}, "spec": plain})[0] == 201
        for role, verbs in (("edit", ["*"]), ("view", ["get", "list"])):
            metadata = {"name": f"things-{role}", "labels": {f"rbac.authorization.k8s.io/aggregate-to-{role}": "true"}}
            rules = [{"apiGroups": ["example.com"], "resources": ["*"], "verbs": verbs}]
            cluster.call(
                "POST", "/apis/rbac.authorization.k8s.io/v1/clusterroles", {"metadata": metadata, "rules": rules}
            )
        gate.timings = replace(gate.timings, audit_step=0.1)
        gate.install(VALUES)
        gate.start(2)
        cluster.apply(provider.resource("github"))
        yield gate
        assert [line for line in gate.log() if line["level"] == "error"] == []


@pytest.fixture
def space(gate, provider):
    """Not gated yet, and `viewer` has `view` in it. Afterwards it is opened, so the gauge counts only the next."""
    space = Space(gate, provider)
    space.kubectl("create", "rolebinding", "view", "--clusterrole=view", "--user=viewer", user="admin")
    yield space
    space.set_gated(False)
    eventually(lambda: gate.metric("audit_workloads") == 0 and report_in(space) is None)


def report_path(space):
    return f"/apis/oidcgate.dev/v1/namespaces/{space.name}/auditreports/oidc-gate"


def report_in(space):
    return space.cluster.call("GET", report_path(space))[1].get("report")


def status(space, *flags):
    config = space.cluster.kubeconfig("viewer", space.name, token="admin", **{"as": "viewer"})
    return space.cluster.run(GATE, "status", *flags, KUBECONFIG=str(config))


def findings(space):
    done = status(space, "-ojson")
    assert done.returncode == 0, done.stderr
    found = {each["name"]: sorted(one["code"] for one in each["findings"]) for each in json.loads(done.stdout)}
    return {name: codes for name, codes in found.items() if codes}


def audited(space):
    """Waits for a whole audit that began after this call."""
    for _ in range(2):
        now = time.time()
        eventually(lambda now=now: report_in(space) and max(ended(space.gate)) > now)


def ended(gate):
    return [metric(each.metrics_port, "audit_last_success_timestamp_seconds") for each in gate.replicas]


def shows(space, **wanted):
    """In the gauge, and in `status` for someone with only `view`."""
    wanted = {name: codes.split() for name, codes in wanted.items()}
    counts = Counter(code for codes in wanted.values() for code in codes)

    def check():
        assert +Counter({code: space.gate.metric("audit_findings", finding=code) for code in Finding}) == counts
        assert findings(space) == wanted
        return True

    if not wanted:
        audited(space)
    eventually(check)


def path_of(space, item):
    version = item["apiVersion"]
    plural = resource_of(version, item["kind"]).partition(".")[0]
    return f"/{'apis' if '/' in version else 'api'}/{version}/namespaces/{space.name}/{plural}"


def create(space, item, user="ci", token=True):
    item = annotated(item, TOKEN, space.issuer.token()) if token else item
    answer = space.cluster.call("POST", path_of(space, item), item, user)
    assert code_of(*answer) == ""
    return answer[1]


def patch(space, item, path, value, user="ci", token=True):
    body = changed({"metadata": {"annotations": {TOKEN: space.issuer.token()} if token else {}}}, path, value)
    assert code_of(*space.cluster.call("PATCH", f"{path_of(space, item)}/{item['metadata']['name']}", body, user)) == ""


def new_image(space, item, image="shop:2", **options):
    patch(space, item, "spec template spec containers", [{"name": "web", "image": image}], **options)


def test_what_did_not_pass_the_gate_is_found_until_it_is_adopted(space):
    shop = space.protect(breakGlass={"users": ["oncall"]})
    names = ("clean", "changed", "edited", "copied", "rekeyed")
    items = {name: create(shop, workload("Deployment", name)) for name in names}
    receipts = {name: item["metadata"]["annotations"][RECEIPT] for name, item in items.items()}
    twin = changed(workload("Deployment", "clean"), "metadata name", "twin")  # The very same content.
    create(shop, annotated(workload("Job", "urgent"), BREAK_GLASS, "INC-7"), "oncall", token=False)
    with shop.opened():
        older = create(shop, workload("Deployment", "older"), token=False)
        new_image(shop, items["changed"], "evil", token=False)
        create(shop, annotated(twin, RECEIPT, receipts["clean"]), token=False)
        owner = {"apiVersion": "apps/v1", "kind": "Deployment", "name": "clean", "controller": True}
        owner["uid"] = items["clean"]["metadata"]["uid"]
        create(shop, changed(workload("Pod", "hidden"), "metadata ownerReferences", [owner]), token=False)
        for name, text in {
            "edited": receipts["edited"].replace("octocat", "someone"),
            "copied": receipts["clean"],
            "rekeyed": receipts["rekeyed"].replace(json.loads(receipts["rekeyed"])["key"], "00000000"),
        }.items():
            patch(shop, items[name], f"metadata annotations {RECEIPT}", text, token=False)
    outside = dict.fromkeys(("changed", "edited", "copied", "twin"), "ChangedOutsideGate")
    shows(shop, **outside, older="NoReceipt", hidden="NoReceipt", rekeyed="Unverified", urgent="BreakGlass")

    done = status(shop, "--exit-code")
    assert (done.returncode, status(shop).returncode) == (1, 0)
    for words in ("ChangedOutsideGate", "NoReceipt", "no receipt", "Unverified", "BreakGlass", "BREAK GLASS: INC-7"):
        assert words in done.stdout
    assert "someone" not in done.stdout  # A forged receipt names nobody.
    assert "oidc-gate adopt" in done.stderr

    new_image(shop, older)
    shows(shop, **outside, older="Unverified", hidden="NoReceipt", rekeyed="Unverified", urgent="BreakGlass")
    in_pipeline(shop, "adopt", "--all")
    assert findings(shop) == {}  # Whether or not the report has caught up.
    shows(shop)
    assert status(shop, "--exit-code").returncode == 0


def test_a_run_that_is_no_longer_allowed_is_found_until_an_allowed_one_adopts(space):
    shop = space.protect()
    create(shop, workload("Deployment"))
    shop.set_policy(allow=[{**RULE, "claims": {"actor": ["hubot"]}}])
    shows(shop)  # The receipt holds no claims.
    shop.set_policy(allow=[{**RULE, "environments": ["live"]}])
    shows(shop, web="NoLongerAllowed")
    assert 'wanted "live"' in status(shop, "-owide").stdout
    in_pipeline(shop, "adopt", "--all", claims={"environment": "live"})
    shows(shop)


def test_approvals_that_are_revoked_or_will_not_last_are_found(space, own_issuer):
    space.cluster.apply(own_issuer.resource("rotating"))
    rules = {"allow": [RULE, {**RULE, "issuer": "rotating"}]}
    shop = space.protect(**rules, approvals={"users": ["operator"]})

    def approve(name, **options):
        return approved(own_issuer, workload("Deployment", name), namespace=shop.name, **options)[0]

    for name, options in {
        "old": {"age": 77 * DAY},
        "young": {"age": 75 * DAY},
        "bad": {"sha": "bad" * 13 + "0"},
    }.items():
        create(shop, approve(name, **options), "operator", token=False)
    shop.set_policy(**rules, approvals={"users": ["operator"], "revoked": ["badbadbad"]})
    shows(shop, old="ApprovalExpiring", bad="NoLongerAllowed")
    assert "delivered by operator" in status(shop).stdout
    for name in ("old", "bad"):
        shop.kubectl("apply", "-f", "-", stdin=approve(name), user="operator")
    shows(shop)

    own_issuer.keys = [new_key()]
    shop.cluster.apply(own_issuer.resource("rotating", maxTokenAge="9m"))  # It fetches its keys anew.
    shop.ready("oidcissuers", "rotating")
    shows(shop)  # The records outlast the key.
    shop.gate.stop()  # A running audit would write the records again.
    shop.cluster.kubectl("delete", "leases", "-l", "oidcgate.dev/expires", namespace="oidc-gate")
    shop.gate.start(2)
    shows(shop, **dict.fromkeys(("old", "young", "bad"), "ApprovalExpiring"))
    for name in ("old", "young", "bad"):
        shop.kubectl("apply", "-f", "-", stdin=approve(name), user="operator")
    shows(shop)


def test_pods_that_nothing_will_replace_are_stale(space, node):
    shop = space.protect()
    on_delete = "spec updateStrategy type", "OnDelete"
    items = [
        create(shop, each)
        for each in (
            workload("Deployment", "paused"),
            changed(workload("Deployment", "stuck"), "spec progressDeadlineSeconds", 2),
            changed(workload("StatefulSet", "manual"), *on_delete),
            changed(workload("StatefulSet", "held"), "spec updateStrategy rollingUpdate partition", 1),
            changed(
                changed(workload("DaemonSet", "agent"), *on_delete),
                "spec template spec tolerations",
                [{"operator": "Exists"}],
            ),
        )
    ]
    paused, stuck, _, held, _ = items
    with kubelet(shop):
        eventually(lambda: [pod["status"]["phase"] for pod in shop.get("pods")] == ["Running"] * 5)
        patch(shop, paused, "spec paused", True, "alice", token=False)
        shows(shop)
        for item in items:
            new_image(shop, item, "broken" if item is stuck else "shop:2")
        shows(shop, **{item["metadata"]["name"]: "StalePods" for item in items})

        patch(shop, paused, "spec paused", False, "alice", token=False)
        new_image(shop, stuck)
        patch(shop, held, "spec updateStrategy rollingUpdate partition", 0)
        shop.kubectl("delete", "pods", "-l", "app in (manual, agent)", "--wait=false")
        shows(shop)


def test_ordinary_life_gives_no_finding(space):
    shop = space.protect()
    pods = f"/api/v1/namespaces/{shop.name}/pods"
    with kubelet(shop):
        for kind, name in (("Deployment", "scaled"), ("Deployment", "restarted"), ("Job", "done"), ("CronJob", "cron")):
            create(shop, workload(kind, name))
        rolling = [create(shop, workload(kind, f"rolling-{kind.lower()}")) for kind in ("Deployment", "StatefulSet")]
        for kind in ("Deployment", "Job", "Pod"):
            create(shop, changed(workload(kind, f"any-{kind.lower()}"), "metadata", {"generateName": "generated-"}))
        create(shop, workload("Pod", "bare"))
        assert (
            shop.cluster.call("POST", f"{pods}/bare/binding", {"metadata": {"name": "bare"}, "target": {"name": "a"}})[
                0
            ]
            == 201
        )
        gated_off = changed(
            workload("Deployment", "dropped"), "spec template spec schedulingGroup", {"podGroupName": "a"}
        )
        assert "schedulingGroup" not in create(shop, gated_off)["spec"]["template"]["spec"]
        with neighbour(shop, add_sidecar):
            for kind in ("Deployment", "Pod"):
                assert "sidecar" in json.dumps(create(shop, workload(kind, f"meshed-{kind.lower()}"))["spec"])

        shop.kubectl("scale", "deployment/scaled", "--replicas=3", user="alice")
        shop.kubectl("rollout", "restart", "deployment/restarted", user="alice")
        cron = f"/apis/batch/v1/namespaces/{shop.name}/cronjobs/cron"
        shop.cluster.call("PATCH", f"{cron}/status", {"status": {"lastScheduleTime": "2020-01-01T00:00:00Z"}})
        eventually(lambda: any(job["metadata"]["name"].startswith("cron-") for job in shop.get("jobs")))
        eventually(lambda: shop.get("job", "done")["status"].get("completionTime"))
        for item in rolling:
            new_image(shop, item, "broken")
        eventually(lambda: shop.get("deployment", "rolling-deployment")["status"].get("replicas") == 2)
        shows(shop)
    assert report_in(shop)["workloads"] == len(json.loads(status(shop, "-ojson").stdout)) == 13


def test_extra_resources_are_listed_audited_in_their_receipts_version_and_adopted(space):
    create(space, changed(thing("Thing", spec={}), "metadata name", "older"), token=False)
    shop = space.protect()
    beta = create(shop, annotated(thing("Thing", "v1beta1", spec={"b": 1}), "example.com/image", "shop:1"))
    owner = {"apiVersion": "example.com/v1", "kind": "Thing", "name": "a", "uid": beta["metadata"]["uid"]}
    create(shop, changed(workload("ReplicaSet"), "metadata ownerReferences", [{**owner, "controller": True}]))
    shows(shop, older="NoReceipt")
    assert [line.split()[0] for line in status(shop).stdout.splitlines()[1:]] == [
        "replicaset/web",
        "thing/a",
        "thing/older",
    ]
    assert in_pipeline(shop, "adopt", "--all").stdout == "thing/older adopted\n"

    with shop.opened():
        patch(shop, beta, "spec b", 2, token=False)
        text = json.dumps(changed(thing("Plain", spec={"a": 1}), "metadata name", "deep"))
        shop.kubectl("create", "-f", "-", stdin=text.replace('{"a": 1}', '{"a":' * 1500 + "1" + "}" * 1500))
    shows(shop, a="ChangedOutsideGate", deep="NoReceipt")
    shop.kubectl("delete", "plain", "deep")


def test_orphans_are_found_and_an_ungated_namespace_has_no_findings(space):
    create(space, workload("Deployment"), token=False)
    (pod,) = space.pods()
    done = status(space, "--exit-code")
    assert (done.returncode, "no receipt" in done.stdout, "not gated" in done.stderr) == (0, True, True)
    assert findings(space) == {}

    space.protect()
    for kind, left in (("deployment", "replicaset/web-"), ("replicaset", f"pod/{pod['metadata']['name']}")):
        space.kubectl("delete", kind, "--all", "--cascade=orphan", user="alice")
        _, line = status(space, "-owide").stdout.splitlines()
        assert line.startswith(left) and "Orphan" in line
    shows(space, **{pod["metadata"]["name"]: "Orphan"})
    space.kubectl("delete", "pods", "--all", user="alice")
    shows(space)


def test_what_a_kind_that_may_not_be_listed_made_is_no_finding(space):
    shop = space.protect()
    create(shop, workload("Deployment"))
    shop.pods()
    for command in ("role some --verb=list --resource=replicasets,pods", "rolebinding some --role=some --user=viewer"):
        shop.kubectl("create", *command.split(), user="admin")
    shop.kubectl("delete", "rolebinding", "view", user="admin")
    done = eventually(lambda: "may not list deployments.apps" in (done := status(shop, "--exit-code")).stderr and done)
    assert (done.returncode, done.stdout) == (0, "")


def test_many_namespaces_many_objects_and_large_ones_are_all_audited(space):
    others = [Space(space.gate, space.issuer) for _ in range(12)]
    for number in range(130):
        item = workload("CronJob", f"cron-{number}")
        create(space, annotated(item, "large", "x" * 200_000) if number < 25 else item, token=False)
    for other in others:
        create(other, workload("CronJob"), token=False)
    names = [each.name for each in (space, *others[1:])]
    space.cluster.kubectl("label", "namespace", *names, "oidcgate.dev/gate=enabled")
    audited(space)
    assert space.gate.metric("audit_findings", finding="NoReceipt") == 141
    assert [report and report["withFindings"] for report in map(report_in, (space, *others[:2]))] == [130, None, 1]
    assert len(findings(space)) == 130
    space.cluster.kubectl("label", "namespace", *names, "oidcgate.dev/gate-")
    space.cluster.call("DELETE", path_of(space, item))


def test_one_replica_audits_and_another_takes_over(space):
    create(space, workload("Deployment"), token=False)
    shop = space.protect()
    shows(shop, web="NoReceipt")
    (leader,) = (each for each in shop.gate.replicas if metric(each.metrics_port, "audit_workloads"))
    shop.gate.stop(leader)
    shows(shop, web="NoReceipt")
    shop.gate.start()


def test_the_audit_only_reads_and_only_it_writes_reports(space):
    shop = space.protect()
    audited(shop)
    for method, path in (("PATCH", ""), ("PUT", ""), ("DELETE", ""), ("POST", "/oidc-gate")):
        assert shop.cluster.call(method, report_path(shop).removesuffix(path), {}, "alice")[0] == 403
    rights = shop.kubectl("auth", "can-i", "--list", SERVER, user="admin").splitlines()
    verbs = {line.split()[0]: line.rpartition("[")[2].rstrip("] ") for line in rights}
    assert [verbs[each] for each in ("pods", "deployments.apps", "jobs.batch")] == ["list", "list watch", "list watch"]
    assert not {"secrets", "configmaps"} & verbs.keys()
    events = map(json.loads, shop.cluster.audit_log.read_text().split("\n")[:-1])
    asked = {each["requestURI"] for each in events if each["user"]["username"] == SERVER.partition("=")[2]}
    assert all("/namespaces/oidc-gate/" in each for each in asked if "/secrets" in each)
    assert {"limit=" in each or "watch=" in each for each in asked if "/deployments" in each} == {True}


def test_an_upgrade_of_the_api_server_that_adds_a_default_gives_no_finding(space):
    shop, cluster = space.protect(), space.cluster

    def restart(flags=""):
        cluster.kill("kube-apiserver")
        cluster.start_api_server(flags)
        eventually(lambda: shop.attempt(shop.issuer.token(), dry_run=True) == "")

    restart("--emulated-version=1.34")
    probe = "spec template spec containers 0 livenessProbe", {"httpGet": {"port": 1}}
    before = [create(shop, changed(workload(kind, kind.lower()), *probe)) for kind in ("Deployment", "StatefulSet")]
    restart()
    after = [cluster.get(f"{path_of(shop, each)}/{each['metadata']['name']}") for each in before]
    assert [each["spec"] for each in after] != [each["spec"] for each in before]
    shows(shop)


def test_with_the_audit_off_it_has_no_rights_and_status_says_what_it_could_not_check(gate, provider):
    gate.stop()
    gate.install({**VALUES, "audit": {"enabled": False}, "history": {"enabled": False}})
    gate.start()
    shop = Space(gate, provider)
    shop.kubectl("create", "rolebinding", "view", "--clusterrole=view", "--user=viewer", user="admin")
    create(shop, workload("Deployment"), token=False)
    done = status(shop.protect(), "--exit-code")
    assert (done.returncode, "NoReceipt" in done.stdout) == (1, True)
    assert "no audit report" in done.stderr and "not checked" in " ".join(done.stderr.split())
    rights = shop.kubectl("auth", "can-i", "--list", SERVER, user="admin")
    assert not any(word in rights for word in ("pods", "deployments", "things", "auditreports"))
    assert (report_in(shop), gate.metric("audit_interval_seconds")) == (None, 0)
    shop.set_gated(False)
    gate.stop()
    gate.install(VALUES)
    gate.start(2)


def test_the_chart_renders_with_values_from_before_the_audit_and_refuses_a_bad_interval():
    assert render(audit=None) == render()
    for interval in ("0s", "5", "1d"):
        assert "interval" in helm("template", "oidc-gate", values={"audit": {"interval": interval}}).stderr
