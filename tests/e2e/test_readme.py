"""The README shows what the commands print."""

import re

import yaml

from tests.e2e.clients import in_pipeline
from tests.objects import RULE, annotated, workload
from tools.harness.basics import GATE, ROOT, eventually
from webhook.api.names import BREAK_GLASS

README = (ROOT / "README.md").read_text()


def block(language):
    return re.search(rf"```{language}\n(.*?)```", README, re.DOTALL)[1]


def test_the_refusal_and_the_status_are_real(ungated):
    _, policy = yaml.safe_load_all(block("yaml"))
    assert policy["spec"] == {"allow": [RULE]}
    shop = ungated.protect(breakGlass={"users": ["oncall"]})
    in_pipeline(shop, "run", "--", "kubectl", "create", "-f", "-", stdin=workload("Deployment"))
    shop.kubectl("create", "-f", "-", stdin=annotated(workload("Job", "repair"), BREAK_GLASS, "INC-7"), user="oncall")

    def words(text):
        return re.sub(r"\b\d+[sm]\b", "AGE", text.replace(shop.name, "shop")).split()

    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block("console"), re.MULTILINE):
        program, *arguments = command.split()

        def is_as_shown(program=program, arguments=arguments, shown=shown):
            done = shop.run(GATE if program == "oidc-gate" else program, *arguments, user="alice")
            assert words(done.stdout + done.stderr) == words(shown)
            return True

        eventually(is_as_shown)
