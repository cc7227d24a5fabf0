import json
from pathlib import Path

import pytest
import yaml

from tests.objects import workload
from webhook.api.names import TOKEN

STAMP = "stamp --token-file token"


def stamped(item):
    return TOKEN in item["metadata"].get("annotations", {})


def test_only_gated_kinds_are_stamped_also_in_lists_folders_and_json_streams(cli):
    def plain(kind, name="a", version="v1"):
        return {"apiVersion": version, "kind": kind, "metadata": {"name": name}}

    items = [workload("Job"), plain("Service"), plain("Secret"), plain("Secret", "sh.helm.release.v1.a.v1")]
    items += [plain("Rollout", version="argoproj.io/v1alpha1"), plain("Deployment", version="example.com/v1")]
    Path("more").mkdir()
    Path("more/list.json").write_text(json.dumps({"apiVersion": "v1", "kind": "List", "items": items}))
    done = cli(f"{STAMP} --resource rollouts.argoproj.io -f app.yaml more -", json.dumps(plain("Pod", "😀")) * 2)
    first, listed, *pods = yaml.safe_load_all(done.out)
    assert [stamped(item) for item in listed["items"]] == [True, False, False, True, True, False]
    assert [(stamped(item), item["metadata"]["name"]) for item in (first, *pods)] == [
        (True, "web"),
        *[(True, "😀")] * 2,
    ]


@pytest.mark.parametrize(
    "scalar", ["on", '"on"', "y", "0755", "'0755'", "1e3", '"1e3"', "2026-01-01", "12:30", "~", "1_0", "=", "café"]
)
def test_a_scalar_keeps_its_spelling(cli, scalar):
    done = cli(STAMP, f"apiVersion: v1\nkind: Pod\nmetadata: {{name: a}}\nspec: {{value: {scalar}}}\n")
    assert f"  value: {scalar}\n" in done.out


def test_a_shared_or_merged_mapping_gets_the_token_in_one_place(cli):
    manifest = """
apiVersion: apps/v1
kind: Deployment
shared: &shared {annotations: &notes {a: b}}
metadata: {<<: *shared, name: web}
spec: {template: {metadata: {annotations: *notes}}}
"""
    item = yaml.safe_load(cli(STAMP, manifest).out)
    assert item["metadata"]["annotations"].keys() == {"a", TOKEN}
    assert item["spec"]["template"]["metadata"] == item["shared"] == {"annotations": {"a": "b"}}


def test_stamping_again_replaces_the_token(cli, issuer):
    token = issuer.token()
    twice = cli("stamp", cli(f"{STAMP} app.yaml").out, OIDC_GATE_TOKEN=token).out
    assert (twice.count(TOKEN), token in twice) == (1, True)


def test_nothing_is_printed_if_any_document_is_bad(cli):
    done = cli(f"{STAMP} app.yaml -", "apiVersion: v1\nkind: Pod\nmetadata: {annotations: [a]}\n")
    assert done == (2, "", "oidc-gate: -: annotations must be a mapping\n")
