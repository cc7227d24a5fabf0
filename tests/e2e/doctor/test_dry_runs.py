"""Whether `doctor` sees that the gate is open, or cannot be called."""

import base64
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from tests.e2e.doctor.conftest import RBAC, codes, doctor, edited, ignoring_failures, no_replica, said
from tests.objects import policy
from tools.harness.basics import GATE, eventually
from webhook.pki.certificates import new_ca


def until(cluster, wanted, *flags, **options):
    """The report, once the API server has caught up and it has just these codes."""

    def report():
        found = doctor(cluster, *flags, **options)
        assert codes(found) == wanted, found
        return found

    return eventually(report)


@contextmanager
def wrong_ca(gate, kind):
    """The gate would repair it at once, so it loses the right to for the while."""
    role = f"{RBAC}/clusterroles/oidc-gate"
    rules = gate.cluster.get(role)["rules"]
    gate.cluster.call("PATCH", role, {"rules": [{**rule, "verbs": ["get", "list", "watch"]} for rule in rules]})
    ask = (
        "auth",
        "can-i",
        "patch",
        f"{kind}webhookconfigurations/oidc-gate",
        "--as=system:serviceaccount:oidc-gate:oidc-gate",
    )
    eventually(lambda: gate.cluster.run("kubectl", *ask).returncode == 1)
    bundle = base64.b64encode(new_ca(datetime.now(UTC)).certificate).decode()
    try:
        with edited(gate, kind, lambda entry: entry["clientConfig"].update(caBundle=bundle)):
            yield
    finally:
        gate.cluster.call("PATCH", role, {"rules": rules})


def test_a_sound_install_is_closed_and_nothing_is_changed(gate, shop, team):
    strict = team(**{"oidcgate.dev/level": "strict"}).protect()
    cluster = gate.cluster
    start = len(cluster.audit_log.read_text())
    for flags in (["-A"], []):
        report = doctor(cluster, *flags)
        assert (report["closed"], set(report["namespaces"])) == (True, {shop.name, strict.name})
    assert doctor(cluster, namespace=shop.name)["namespaces"] == [shop.name]
    assert "Group system:masters" in said(report, "Privileged", "notes")
    assert cluster.must(GATE, "doctor", "-n", shop.name).endswith(f"\nThe gate is closed in {shop.name}.\n")
    calls = [line for line in cluster.audit_log.read_text()[start:].splitlines() if '"username":"admin"' in line]
    writes = [line for line in calls if '"userAgent":"oidc-gate/' in line and '"verb":"list"' not in line]
    assert writes
    assert all("dryRun=All" in line or "selfsubjectreviews" in line for line in writes)


def test_an_enforced_policy_without_the_label_is_open(gate, team):
    space = team()
    space.set_policy()
    for flags in (["-A"], ["-n", space.name]):
        report = doctor(gate.cluster, *flags)
        assert codes(report) == {"GateOpen"}
        assert f"`kubectl label namespace {space.name} oidcgate.dev/gate=enabled" in said(report, "GateOpen")
    space.protect()
    assert doctor(gate.cluster, "-A")["closed"]


def test_a_cluster_policy_asks_for_the_gate_only_where_it_singles_a_namespace_out(gate, shop, team):
    production = team(tier="production")
    selected = policy(None, "production", match={"namespaceSelector": {"matchLabels": {"tier": "production"}}})
    gate.cluster.apply(policy(None, "floor"), selected)
    try:
        (finding,) = doctor(gate.cluster, "-A")["findings"]
        assert (finding["code"], f"namespace {production.name} " in finding["message"]) == ("GateOpen", True)
    finally:
        gate.cluster.kubectl("delete", "clusterdeploypolicies", "--all")


def test_a_namespace_that_refuses_nothing_is_never_called_closed(gate, team):
    trial, ungated = team().protect(mode="Warn"), team()
    for space, words in ((trial, "mode: Enforce"), (ungated, "give it a policy")):
        report = doctor(gate.cluster, "-n", space.name)
        assert (codes(report), words in said(report, "NotEnforced")) == ({"NotEnforced"}, True)
    report = doctor(gate.cluster, "-A")
    assert (report["closed"], report["findings"]) == (False, [])
    assert f"{trial.name} is on trial" in said(report, "NotEnforced", "notes")


def test_exempting_everyone_is_open_and_an_exempt_caller_proves_nothing(gate, shop):
    shop.set_policy(exempt={"groups": ["system:authenticated"]})
    assert "everyone is exempt" in said(until(gate.cluster, {"GateOpen"}, "-A"), "GateOpen")
    shop.set_policy(exempt={"users": ["admin"]})
    assert "User admin needs no token" in said(until(gate.cluster, {"NotChecked"}, "-A"), "NotChecked")


def test_a_caller_is_told_what_it_may_not_check(gate, shop):
    shop.set_policy(ignoreFields=["/spec/template"])  # A cluster policy that she cannot read may withhold that.
    report = doctor(gate.cluster, "-n", shop.name, user="alice")
    assert shop.name not in said(report, "NotSeen", "notes")
    (finding,) = report["findings"]
    assert (finding["code"], "clusterrolebindings" in finding["message"]) == ("NotChecked", True)
    done = gate.cluster.run(GATE, "doctor", "-A", user="alice")
    assert (done.returncode, "closed" in done.stdout) == (1, False)
    assert done.stdout.endswith("Not everything could be checked, so the gate may be open.\n")
    shop.set_policy(mode="Warn")  # Or be enforced there.
    eventually(lambda: shop.attempt(dry_run=True) == "")
    assert codes(doctor(gate.cluster, "-n", shop.name, user="alice")) == {"NotChecked"}
    shop.protect()
    with shop.opened():
        assert codes(doctor(gate.cluster, "-n", shop.name, user="alice")) == {"GateOpen", "NotChecked"}


@pytest.mark.parametrize("kind", ["mutating", "validating"])
def test_a_wrong_ca_bundle_is_named(gate, shop, kind):
    with wrong_ca(gate, kind):
        eventually(lambda: "x509" in shop.attempt(dry_run=True))
        message = said(until(gate.cluster, {"GateUnreachable"}, "-A"), "GateUnreachable")
        assert ("x509" in message, "caBundle" in message) == (True, True)
    until(gate.cluster, set(), "-A")


def test_under_ignore_a_wrong_ca_bundle_on_the_deciding_entry_is_named_too(gate, shop):
    with ignoring_failures(gate), wrong_ca(gate, "validating"):
        report = until(gate.cluster, {"GateUnreachable", "GateOpen"}, "-A")
        assert "the caBundle of authorize.oidcgate.dev" in said(report, "GateUnreachable")
        assert gate.cluster.run(GATE, "ping").returncode == 1
    until(gate.cluster, set(), "-A")


def test_no_replica_is_unreachable_and_under_ignore_also_open(gate, shop):
    with ignoring_failures(gate):
        assert "set it to Fail" in said(until(gate.cluster, set(), "-A"), "FailsOpen", "notes")
    with no_replica(gate):
        assert len(until(gate.cluster, {"GateUnreachable"}, "-A")["findings"]) == 1
        with ignoring_failures(gate):
            report = until(gate.cluster, {"GateUnreachable", "GateOpen"}, "-A")
    assert "no replica is ready" in said(report, "GateUnreachable")
    assert "failurePolicy is Ignore" in said(report, "GateOpen")
    until(gate.cluster, set(), "-A")


def test_a_configuration_that_lets_other_writes_past_is_named(gate, shop):
    def edit(entry):
        entry["rules"] = [rule for rule in entry["rules"] if rule["resources"] != ["jobs"]]
        entry["objectSelector"] = {"matchExpressions": [{"key": "skip", "operator": "DoesNotExist"}]}
        entry["matchConditions"].append({"name": "not-bob", "expression": "request.userInfo.username != 'bob'"})

    with edited(gate, "validating", edit):
        report = doctor(gate.cluster, "-A")
    assert all(words in said(report, "GateOpen") for words in ("CREATE jobs.batch", "objectSelector"))
    assert "not-bob" in said(report, "NotChecked")


def test_a_gate_whose_deciding_entries_are_gone_is_open(gate, shop):
    with edited(gate, "validating", lambda entry: entry.update(name=f"other-{entry['name']}", rules=[])):
        eventually(lambda: shop.attempt(dry_run=True) == "")
        assert "has no ValidatingWebhookConfiguration" in said(doctor(gate.cluster, "-A"), "GateOpen")
    until(gate.cluster, set(), "-A")


@pytest.mark.parametrize(("flags", "words"), [(["-n", "nowhere"], "does not exist"), (["-A", "-n", "a"], "not both")])
def test_bad_input_is_named(gate, flags, words):
    done = gate.cluster.run(GATE, "doctor", *flags)
    assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True)


def test_a_gate_that_is_sent_no_token_is_unreachable(gate, shop):
    with edited(gate, "mutating", lambda entry: entry.update(name=f"other-{entry['name']}", rules=[])):
        assert "no token reaches the gate" in said(doctor(gate.cluster, "-A"), "GateUnreachable")
    until(gate.cluster, set(), "-A")


def test_a_refusal_by_something_else_is_not_taken_for_the_gates(gate, shop):
    rule = {"apiGroups": ["apps"], "apiVersions": ["*"], "resources": ["deployments"], "operations": ["CREATE"]}
    head = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": "freeze"}}
    freeze = {"matchConstraints": {"resourceRules": [rule]}, "validations": [{"expression": "false"}]}
    binding = {"policyName": "freeze", "validationActions": ["Deny"]}
    gate.cluster.apply(
        {**head, "kind": "ValidatingAdmissionPolicy", "spec": freeze},
        {**head, "kind": "ValidatingAdmissionPolicyBinding", "spec": binding},
    )
    try:
        assert "freeze" in said(until(gate.cluster, {"NotChecked"}, "-A"), "NotChecked")
    finally:
        gate.cluster.kubectl("delete", "validatingadmissionpolicybinding,validatingadmissionpolicy", "freeze")
    until(gate.cluster, set(), "-A")
