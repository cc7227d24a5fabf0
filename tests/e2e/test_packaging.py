"""Each way to install the tool gives commands that run outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
import yaml

from tools.harness.basics import ROOT


@pytest.fixture(autouse=True)
def _no_compiling(monkeypatch):
    """pip would compile thousands of modules that the commands never import."""
    monkeypatch.setenv("PIP_COMPILE", "false")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def pip_install(tmp_path_factory):
    """Into one environment, where the first install brings the dependencies. Unpacking them takes most of the time."""
    venv = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    pip = (sys.executable, "-m", "pip", f"--python={venv}")

    def install(what):
        run(*pip, "uninstall", "--yes", "oidc-gate")
        run(*pip, "install", what)
        return venv / "bin"

    return install


def a_wheel(source):
    run(sys.executable, "-m", "hatchling", "build", "--target=wheel", cwd=source)
    return next(source.glob("dist/*.whl"))


def a_git_repository(source):
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "Test", cwd=source)
    return f"git+{source.as_uri()}"


def with_the_action(source, folder):
    (step,) = yaml.safe_load((ROOT / "action.yml").read_text())["runs"]["steps"]
    runner = {
        "RUNNER_TEMP": folder,
        "GITHUB_ACTION_PATH": source,
        "GITHUB_PATH": folder / "path",
        "PYTHON": sys.executable,
    }
    run("bash", "-eo", "pipefail", "-c", step["run"], env={**os.environ, **runner})
    return folder / (folder / "path").read_text().strip()


def installed(install, folder):
    source = folder / "source"
    for name in ("webhook", "locks"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    programs = install(source, folder)
    shutil.rmtree(source)
    return programs / "oidc-gate"


@pytest.mark.parametrize("pack", [a_wheel, a_git_repository])
def test_the_demo_runs_from_an_installation(tmp_path, pip_install, pack):
    command = installed(lambda source, _: pip_install(pack(source)), tmp_path)
    assert run(command, "demo", cwd=tmp_path).count("refused: ") == 6


def test_the_action_installs_the_rest_only_for_a_command_that_needs_it(tmp_path, issuer):
    folder = tmp_path / "a runner"
    folder.mkdir()
    command = installed(with_the_action, folder)
    assert "octo-org/shop" in run(command, "token", env={**os.environ, "OIDC_GATE_TOKEN": issuer.token()})
    assert not list(folder.rglob("cel_expr_python"))
    assert run(command, "demo", cwd=tmp_path).count("refused: ") == 6
    assert list(folder.rglob("cel_expr_python"))
