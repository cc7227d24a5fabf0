"""Whatever a client deploys with no gate, it delivers with an approval, unless `approve` has warned of it.

To try other manifests: UNTIDY_SEED=7 UNTIDY_COUNT=300 pytest tests/e2e/test_untidy.py
"""

import itertools
import os
import re

import pytest

from tests.e2e.conftest import Space
from tests.e2e.kustomizing import post_renderer, write
from tests.untidy import manifests
from tools.harness.basics import GATE
from webhook.files.nodes import compose
from webhook.manifests.tidying import doubtful_keys

SEED, COUNT = int(os.environ.get("UNTIDY_SEED", 1)), int(os.environ.get("UNTIDY_COUNT", 42))
DELIVERER = "operator"
KINDS = "deployments,statefulsets,cronjobs,configmaps"
NAME = re.compile(r"\b(?:un)?tidy-\d+\b")


class Failure(Exception):
    pass


class Route:
    """One client's way from manifests to a namespace. It approves them if the namespace is gated."""

    def __init__(self, client, space, folder, gated):
        self.client, self.space, self.gated = client, space, gated
        self.folders = (folder / f"{space.name}-{number}" for number in itertools.count())
        self.job = space.issuer.job_environment(folder)
        self.warnings = {}

    def failures(self, cases, image="shop:1"):
        """Why each case is not stored with that image. One bad object stops most tools, so the rest are sent again."""
        done = self.stored(image) | self.warnings.keys()
        cases = {name: text for name, text in cases.items() if name not in done}
        try:
            if cases:
                self.send(cases, lambda text: text.replace("shop:1", image))
            return {}
        except Failure as failure:
            named = cases.keys() & NAME.findall(str(failure)) or (cases.keys() if len(cases) == 1 else ())
            found = {name: str(failure) for name in named if name not in self.warnings}
        rest = [case for case in cases.items() if case[0] not in named]
        for part in [rest] if named else [rest[::2], rest[1::2]]:
            found |= self.failures(dict(part), image)
        return found

    def stored(self, image):
        items = self.space.get(KINDS)
        return {each["metadata"]["name"] for each in items if f"'{image}'" in str(each.get("spec") or each.get("data"))}

    def send(self, cases, change):
        """`change` is made to the manifests once they are approved."""
        folder, text = next(self.folders), "---\n".join(cases.values())
        if self.client.startswith("helm"):
            chart = {f"templates/{name}.yaml": each for name, each in cases.items()}
            write(folder, {**chart, "Chart.yaml": "{apiVersion: v2, name: any, version: 1.0.0}"})
            patches = self.patches(self.run(self.client, "template", folder))
            write(folder, {name: change(each) for name, each in chart.items()})
            flag, environment = post_renderer(self.client, next(self.folders), patches)
            self.run(self.client, "install", folder.name, folder, "--take-ownership", flag, **environment)
        elif self.client == "flux-overlay":
            patches = self.patches(self.kustomize(folder / "base", text))
            self.kustomize(folder / "base", change(text))
            write(folder, {"kustomization.yaml": {"resources": ["base"], "patches": patches}})
            self.flux(self.run("kubectl", "kustomize", folder))
        elif self.client == "flux":
            self.flux(self.kustomize(folder, change(self.approve(text))))
        else:
            style = f"--server-side={self.client == 'server-side'}"
            self.run("kubectl", "apply", style, "-f", "-", stdin=change(self.approve(text)))

    def approve(self, text, *flags):
        if not self.gated:
            return text
        command = (GATE, "approve", "--audience=prod-eu", "-n", self.space.name, *flags)
        done = self.space.run(*command, stdin=text, **self.job)
        assert done.returncode == 0, done.stderr
        warned = {found[0]: line for line in done.stderr.splitlines() if (found := NAME.search(line))}
        if warned:
            self.warnings |= warned
            raise Failure(done.stderr)
        return done.stdout

    def patches(self, text):
        return [{"patch": self.approve(text, "-o", "patches")}] if self.gated else []

    def kustomize(self, folder, text):
        write(folder, {"all.yaml": text, "kustomization.yaml": "resources: [all.yaml]"})
        return self.run("kubectl", "kustomize", folder)

    def flux(self, text):
        """A few at a time, since its client makes only five requests a second after the first ten."""
        documents = re.split(r"(?m)^---\n", text)
        batches = ("---\n".join(documents[at : at + 8]) for at in range(0, len(documents), 8))
        if errors := "".join(self.space.run("flux-apply", stdin=each, user=DELIVERER).stderr for each in batches):
            raise Failure(errors)

    def run(self, *command, **options):
        done = self.space.run(*command, user=DELIVERER, **options)
        if done.returncode:
            raise Failure("\n".join(line for line in done.stderr.splitlines() if "Warning" not in line))
        return done.stdout


def stops_kustomize(text):
    return any(doubtful_keys(*compose(text, "-"), patched=True))


@pytest.mark.parametrize("client", ["client-side", "server-side", "flux", "flux-overlay", "helm3", "helm"])
def test_what_deploys_with_no_gate_is_delivered_or_warned_of(gate, provider, ungated, tmp_path, client):
    exempt = {"users": [DELIVERER], "expression": "request.resource.resource == 'secrets'"}
    shop = Space(gate, provider, **{"oidcgate.dev/level": "strict"})
    shop.protect(approvals={"users": [DELIVERER]}, exempt=exempt)
    cases, route = manifests(SEED, tidy=8, untidy=COUNT), Route(client, shop, tmp_path, gated=True)
    if client == "flux-overlay":  # kustomize cannot build these, and does not say which object is at fault.
        cases = {name: text for name, text in cases.items() if not stops_kustomize(text)}

    failed = route.failures(cases)
    fail_anyway = Route(client, ungated, tmp_path, gated=False).failures({name: cases[name] for name in failed})
    faults = [f"{cases[name]}{why[-1500:]}" for name, why in failed.items() if name not in fail_anyway]
    assert not faults, "\n\n".join(faults)

    delivered = [name for name in cases if name not in failed and name not in route.warnings]
    assert route.stored("shop:1") >= set(delivered) >= {name for name in cases if name.startswith("tidy")}
    assert len(delivered) > len(cases) * (0.4 if client in ("flux-overlay", "helm3", "helm") else 0.7)

    sample = {name: cases[name] for name in delivered[-3:]}
    refused = route.failures(sample, "shop:2")
    assert {name: "ApprovalMismatch" in why for name, why in refused.items()} == dict.fromkeys(sample, True)
    assert route.stored("shop:2") == set()
