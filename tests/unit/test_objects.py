"""Protected changes, and taking tokens out."""

import json
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.objects import annotated, changed, receipt_of, workload
from webhook.admission.changes import protected_changes
from webhook.api import pointer
from webhook.api.names import BREAK_GLASS, PROBE, PROBE_ANSWER, PROBE_GATED, RECEIPT, TOKEN
from webhook.api.steering import LAST_APPLIED
from webhook.demo.apiserver import deployment, patched, review
from webhook.errors import GateError
from webhook.writes.review import read_review

scalars = st.none() | st.booleans() | st.integers(-2, 2) | st.sampled_from([1.0, "", "a", "é<"])
keys = st.sampled_from(["a", "0", "a/b~", "metadata", "annotations", "status", "spec", "replicas"])


@cache  # Hypothesis takes longer to check a new strategy than to draw from it.
def trees(keys=keys, leaves=scalars):
    return st.recursive(leaves, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4))


def changes(new, old):
    return [pointer.render(path) for path in protected_changes(read_review(json.dumps(review(new, old)).encode()))]


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(child, (*path, key))


def replaced(value, path, new):
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy


@pytest.mark.parametrize(
    ("path", "value", "protected"),
    [
        ("spec replicas", 3, False),
        ("spec paused", True, False),
        ("spec suspend", True, False),
        ("spec template metadata annotations kubectl.kubernetes.io/restartedAt", "now", False),
        ("metadata labels a", "b", False),
        ("metadata finalizers", ["a"], False),
        ("status replicas", 1, False),
        ("spec template metadata annotations a", "b", True),
        ("spec template metadata labels a", "b", True),
        ("spec template spec replicas", 1, True),
        ("spec template spec securityContext", {}, True),
        ("spec strategy", None, True),
        ("data a", "b", True),
        ("metadata annotations deprecated.deployment.rollback.to", "0", True),
    ],
)
def test_what_is_protected(path, value, protected):
    old = changed(deployment(), "metadata deletionTimestamp", "2026-01-01T00:00:00Z")
    assert changes(changed(old, path, value), old) == ([pointer.render(tuple(path.split()))] if protected else [])


@given(trees(), st.data())
def test_any_change_to_a_protected_field_is_seen(tree, data):
    old = changed(deployment(), "spec template spec extra", tree)
    inside = ("spec", "template", "spec")
    path = data.draw(st.sampled_from(list(places(old["spec"]["template"]["spec"], inside))))
    new = replaced(old, path, data.draw(trees()))
    assert bool(changes(new, old)) == (json.dumps(new, sort_keys=True) != json.dumps(old, sort_keys=True))


@given(
    trees(keys | st.sampled_from([TOKEN, BREAK_GLASS])),
    trees(st.sampled_from(["f:spec", "f:annotations", ".", f"f:{TOKEN}"]), st.just({})),
    st.sampled_from(["/mutate", "/strip"]),
    st.booleans(),
)
def test_the_patch_always_applies_and_leaves_no_token(gate, spec, owned, route, is_update):
    token = "eyJ" + "secret" * 10

    def plant(value):
        if isinstance(value, dict):
            return {key: token if key == TOKEN else plant(child) for key, child in value.items()}
        return [plant(child) for child in value] if isinstance(value, list) else value

    item = changed(deployment(token=token), "spec", plant(spec))
    item = annotated(item, LAST_APPLIED, json.dumps(item))
    item = annotated(item, "kubernetes.io/change-cause", f"kubectl annotate token={token}")
    item["metadata"]["managedFields"] = [{"fieldsV1": {"f:metadata": plant(owned)}} for _ in range(2)]
    result = json.dumps(patched(item, gate.post(route, review(item, deployment() if is_update else None))))
    assert not any(secret in result for secret in (token, TOKEN, BREAK_GLASS))
    assert (RECEIPT in result) == (route == "/mutate")


@given(st.data())
def test_any_json_gets_a_well_formed_answer_and_never_a_wrong_allowed(gate, data):
    body = review(deployment("evil"), data.draw(st.sampled_from([None, deployment()])))
    for _ in range(data.draw(st.integers(1, 3))):
        body = replaced(body, data.draw(st.sampled_from(list(places(body)))), data.draw(trees()))
    try:
        mutated, validated = gate.post("/mutate", body), gate.post("/validate", body)
    except GateError as error:
        assert str(error).startswith("not an admission.k8s.io/v1 AdmissionReview")
        return
    request = body["request"]
    assert mutated["uid"] == validated["uid"] == request["uid"]
    assert "InternalError" not in json.dumps([mutated, validated])
    patched(request["object"], mutated)
    if validated["allowed"] is not False:
        assert request["object"].get("spec") == request["oldObject"].get("spec")


def test_in_an_enormous_change_what_holds_the_fields_is_named():
    old, new = (changed(deployment(), "spec args", [value] * 100_000) for value in "ab")
    assert changes(new, old) == ["/spec/args"]
    assert changes(changed(old, "spec replicas", 2), old) == []


@pytest.mark.parametrize(
    "spelling",
    ["oidcgate.dev\\/token", *(TOKEN.replace(c, f"\\u{ord(c):04{x}}") for c in sorted(set(TOKEN)) for x in "xX")],
)
def test_a_key_is_found_however_json_spells_it(spelling):
    item = changed(deployment(), f"spec template metadata annotations {TOKEN}", "secret")
    assert read_review(json.dumps(review(item)).replace(TOKEN, spelling).encode()).new.credentials.token == "secret"


def test_the_objects_own_token_comes_before_its_templates(gate):
    stranger = gate.issuer.token(repository="stranger/shop")
    nested = changed(workload("CronJob"), "metadata namespace", "shop")
    nested = changed(
        nested, f"spec jobTemplate spec template metadata annotations {TOKEN}", f" {gate.issuer.token()}\n"
    )
    assert gate.code(nested) == ""
    assert gate.code(annotated(nested, TOKEN, stranger)) == "NoRuleMatched"


def test_a_custom_resource_with_the_token_in_its_template_has_no_diff(gate):
    rollout = {**deployment(), "apiVersion": "argoproj.io/v1alpha1", "kind": "Rollout"}
    where = f"spec template metadata annotations {TOKEN}"
    stored = gate.admit(changed(rollout, where, gate.issuer.token())).object
    assert stored["spec"] == rollout["spec"]
    assert gate.admit(changed(stored, where, gate.issuer.token()), stored, dryRun=True).object == stored


def test_ownership_of_the_token_goes_and_no_empty_claim_stays(gate):
    item = deployment(token=gate.issuer.token())
    owned = {"f:metadata": {"f:annotations": {f"f:{TOKEN}": {}}}, "f:spec": {"f:replicas": {}}}
    item["metadata"]["managedFields"] = [{"manager": "ci", "fieldsV1": owned}]
    assert gate.admit(item).object["metadata"]["managedFields"][0]["fieldsV1"] == {"f:spec": {"f:replicas": {}}}


def test_a_token_stored_before_the_gate_came_does_not_block_a_restart(gate):
    old = deployment(token="long-expired")
    outcome = gate.admit(changed(old, "spec replicas", 2), old, user="alice")
    assert (outcome.allowed, outcome.object["metadata"]["annotations"]) == (True, {})


def test_a_short_token_is_not_cut_out_of_other_text(gate):
    item = annotated(deployment(token="a"), "note", "banana")
    assert gate.admit(item).object["metadata"]["annotations"]["note"] == "banana"


def test_invalid_json_in_a_part_that_is_decoded_late_is_refused_by_name(gate):
    write = read_review(json.dumps(review(deployment("JUNK"), deployment())).encode().replace(b"JUNK", b"\xff"))
    assert b"the object holds invalid JSON" in gate.run(gate.reviewer.answer("/validate", write, gate.now))


def test_nesting_past_the_limit_is_refused_by_name(gate):
    def nested(depth, leaf):
        return changed(deployment(), "spec", json.loads('{"a":' * depth + leaf + "}" * depth))

    assert gate.code(nested(190, "1"), nested(190, "2")) == "TokenMissing"
    assert "nested more than 200 levels" in gate.admit(nested(210, "1"), nested(210, "2")).message
    assert receipt_of(gate.admit(nested(210, "1")).object)["code"] == "TokenMissing"


@pytest.mark.parametrize(("route", "gated"), [("/mutate", True), ("/strip", False)])
def test_a_probe_is_told_whether_the_write_is_gated(gate, route, gated):
    message = gate.post(route, review(deployment(token=PROBE), dryRun=True))["status"]["message"]
    assert (PROBE_ANSWER in message, PROBE_GATED in message) == (True, gated)
