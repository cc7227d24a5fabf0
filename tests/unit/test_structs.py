"""The quick way to a workload's canonical JSON gives the same bytes as the general one, or nothing."""

import itertools
import json
from random import Random

import msgspec
import pytest

from tests.objects import changed, workload
from tests.shapes import ABSENT, VERSIONS, manifest, values_for, ways_to_each_type
from webhook.content.digest import canonical_json, digest_of, digest_of_text
from webhook.content.form import RESTARTED, content_of
from webhook.content.shapes import SHAPES
from webhook.content.structs import canonical_text

KINDS = ("Deployment", "StatefulSet", "DaemonSet", "ReplicaSet", "CronJob")
POD = ("spec", "template", "spec")


def is_quick(item):
    """Fails if the two ways differ."""
    body = {field: msgspec.Raw(json.dumps(value)) for field, value in item.items() if field != "metadata"}
    text = canonical_text(item["apiVersion"].rpartition("/")[0], item["kind"], body)
    if text is not None:
        content = content_of(item)
        assert text == canonical_json(content.fields), item
        assert digest_of_text(text) == digest_of(content), item
    return text is not None


@pytest.mark.parametrize("kind", VERSIONS)
def test_each_field_with_its_zero_its_default_other_values_and_those_of_the_wrong_type(kind):
    quick = [
        is_quick(manifest(kind, path, {field: value}))
        for name, _, path in ways_to_each_type([kind])
        for field in [*SHAPES[name], "unknown"]
        for value in [*(values_for(name, field) if field != "unknown" else ()), 0, 1.0, True, "", "é<", [], {}]
    ]
    assert sum(quick) > 2000 if kind in KINDS else not any(quick)


LIMITS = [ABSENT, None, 0, 1, "25%", "0"]


@pytest.mark.parametrize(
    ("path", "choices"),
    [
        (
            (*POD, "containers", 0),
            {"image": [ABSENT, "a", "a:1", "a:latest", "A"], "imagePullPolicy": [ABSENT, "", "Always", "IfNotPresent"]},
        ),
        (POD, {"serviceAccount": [ABSENT, "", "a", "b"], "serviceAccountName": [ABSENT, "", "a"]}),
        (
            ("spec", "strategy"),
            {
                "type": [ABSENT, "", "RollingUpdate", "Recreate"],
                "rollingUpdate": [
                    ABSENT,
                    *(
                        {key: value for key, value in (("maxSurge", a), ("maxUnavailable", b)) if value is not ABSENT}
                        for a, b in itertools.product(LIMITS, LIMITS)
                    ),
                ],
            },
        ),
        (
            ("spec", "template"),
            {
                "metadata": [
                    {"annotations": {RESTARTED: ""}},
                    {"annotations": {RESTARTED: "now", "b": "", "a": ""}},
                    {"annotations": {RESTARTED: "now"}, "labels": {"a": "b"}, "creationTimestamp": None},
                ],
                "spec": [ABSENT, {}, {"hostPID": True}],
            },
        ),
    ],
)
def test_defaults_that_depend_on_other_fields(path, choices):
    for values in itertools.product(*choices.values()):
        assert is_quick(manifest("Deployment", path, dict(zip(choices, values, strict=True))))


@pytest.mark.parametrize("kind", KINDS)
def test_an_ordinary_workload_goes_the_quick_way_and_one_with_a_feature_gated_field_does_not(kind):
    pod = "spec jobTemplate spec template spec" if kind == "CronJob" else "spec template spec"
    item = changed(workload(kind), f"{pod} containers 0 resources limits", {"memory": "1Gi", "cpu": 0.5})
    assert is_quick(changed(item, f"{pod} volumes", [{"name": "a", "emptyDir": {}}]))
    assert not is_quick(changed(item, f"{pod} volumes", [{"name": "a", "emptyDir": {"mode": 448}}]))
    assert not is_quick(changed(item, f"{pod} hostnameOverride", "a"))


def test_a_huge_spec_is_not_blown_up_into_structs():
    assert is_quick(manifest("Deployment", POD, {"containers": [{}] * 1000}))
    assert not is_quick(manifest("Deployment", POD, {"containers": [{}] * 100_000}))


@pytest.mark.parametrize("kind", KINDS)
def test_many_fields_at_once(kind):
    random = Random(kind)

    def filled(name):
        result = {}
        for field in random.sample(list(SHAPES[name]), min(len(SHAPES[name]), 5)):
            shape = SHAPES[name][field].removeprefix("*")
            if shape.removeprefix("[]") in SHAPES:
                result[field] = [filled(shape[2:])] if shape.startswith("[]") else filled(shape)
            elif (value := random.choice(values_for(name, field))) not in (ABSENT, None, [None], {"a": None}):
                result[field] = value
        return result

    assert sum(is_quick(manifest(kind, (), filled(kind))) for _ in range(1000)) > 200
