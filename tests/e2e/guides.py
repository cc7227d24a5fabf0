"""Running a guide's commands as they are written."""

import re

from tools.harness.basics import GATE, ROOT


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE)


def follow(cluster, script, folder, **options):
    """In a folder that stands for a clone of the project."""
    for name in ("charts", "manifests"):
        if not (folder / name).exists():
            (folder / name).symlink_to(ROOT / name)
    return cluster.must(
        "bash", "-eo", "pipefail", "-c", f'cd "{folder}"; PATH="{GATE.parent}:$PATH"\n{script}', **options
    )


def session(page):
    """Each command of the page's console blocks, with the output that is shown for it."""
    return re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks(page, "console")), re.MULTILINE)
