"""What `make dist` builds, with an empty PATH, beside the script that pip installs."""

import fcntl
import json
import os
import pty
import shutil
import signal
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

from tests.e2e.conftest import Space
from tests.objects import receipt_of, workload
from tools.harness.basics import GATE, ROOT, eventually, tools
from webhook.api.names import APPROVAL, TOKEN
from webhook.cli.flags import _COMMANDS
from webhook.cli.needs import NEEDS

ENV, SLEEP = shutil.which("env"), shutil.which("sleep")
# Says each signal that it gets, and ends half a second after the last.
LISTEN = f"i=0; trap 'echo got; i=295' %s; echo ready; while [ $i -lt 300 ]; do {SLEEP} 0.1; i=$((i + 1)); done; exit 9"


@pytest.fixture(scope="module")
def executable(tmp_path_factory, worker_id):
    """Built once for all workers, whose temporary folders lie side by side."""
    own = tmp_path_factory.getbasetemp()
    folder = (own if worker_id == "master" else own.parent) / "no python"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "oidc-gate").exists():
            subprocess.run(["make", "dist"], cwd=ROOT, check=True)
            shutil.copy(ROOT / "dist/oidc-gate", folder)
    return folder / "oidc-gate"


@pytest.fixture(scope="module")
def space(gate, provider):
    return Space(gate, provider).protect()


@pytest.fixture
def job(space, tmp_path):
    """A GitHub job's environment. It has no locale, and nothing of ours may stay in its temporary folder."""
    (tmp_path / "temporary").mkdir()
    own = {"PATH": "", "TMPDIR": str(tmp_path / "temporary"), **space.issuer.job_environment(tmp_path)}
    yield {**space.cluster.environment("ci", space.name), **own, "OIDC_GATE_AUDIENCE": "prod-eu"}
    assert list((tmp_path / "temporary").iterdir()) == []


def call(program, environment, *arguments, stdin=""):
    done = subprocess.run([program, *arguments], env=environment, input=stdin, capture_output=True, text=True, cwd="/")
    return done.returncode, done.stdout, done.stderr


def must(*arguments, **options):
    status, out, err = call(*arguments, **options)
    assert status == 0, out + err
    return out


def start(program, environment, script, **options):
    command = [program, "run", "--", "/bin/sh", "-c", script]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True, **options)


def test_it_is_one_small_file(executable):
    assert executable.stat().st_size <= 40_000_000


@pytest.mark.parametrize("command", sorted(_COMMANDS.keys() - NEEDS.keys()))
def test_each_light_command_refuses_bad_input_as_the_script_does(executable, command):
    nothing = {"PATH": "", "KUBECONFIG": "/no/such/file"}
    said = call(executable, nothing, command)
    assert said == call(GATE, nothing, command)
    assert said[0] != 0 and "Traceback" not in said[2]


@pytest.mark.parametrize("command", NEEDS)
def test_any_other_command_says_what_to_install(executable, command):
    status, out, err = call(executable, {"PATH": ""}, command)
    assert (status, out) == (2, "")
    assert f"{command} needs cel-expr-python" in err and "`pip install .`" in err


def test_doctor_says_what_the_script_says(executable, job, space):
    admin = {**job, "KUBECONFIG": str(space.cluster.kubeconfig("admin", space.name))}
    said = call(executable, admin, "doctor", "-ojson")
    assert json.loads(said[1])["namespaces"] == [space.name]
    assert said == call(GATE, admin, "doctor", "-ojson")


def test_run_deploys_and_status_shows_it(executable, job, space):
    must(executable, job, "run", "--", tools() / "kubectl", "create", "deployment", "pushed", "--image=a")
    assert receipt_of(space.get("deployment", "pushed"))["user"] == "ci"
    assert "octo-org/shop" in must(executable, job, "status")


def test_adopt_vouches_for_what_came_past_the_gate(executable, job, space):
    with space.opened():
        space.kubectl("create", "deployment", "older", "--image=a")
    assert must(executable, job, "adopt", "deploy/older") == "deployment/older adopted\n"


@pytest.mark.parametrize(("command", "annotation"), [(["stamp"], TOKEN), (["approve", "-n", "shop"], APPROVAL)])
def test_manifests_are_annotated_and_keep_their_text(executable, job, command, annotation):
    item = workload("Deployment")
    item["metadata"]["annotations"] = {"owner": "Zoë 店"}
    printed = yaml.safe_load(must(executable, job, *command, stdin=json.dumps(item, ensure_ascii=False)))
    assert printed["metadata"]["annotations"].keys() == {"owner", annotation}
    assert printed["metadata"]["annotations"]["owner"] == "Zoë 店"


def test_token_and_policy_have_every_provider(executable, job):
    """Reading an issuer's spec asks each provider for its fields."""
    assert yaml.safe_load(must(executable, job, "token"))["claims"]["repository"] == "octo-org/shop"
    assert must(executable, job, "policy", "-n", "shop") == must(GATE, job, "policy", "-n", "shop")


@pytest.mark.parametrize("own", [{}, {"LD_LIBRARY_PATH": "/opt/lib:/opt/Zoë"}])
def test_a_command_and_a_plugin_see_only_the_users_environment(executable, job, tmp_path, own):
    config = json.loads(Path(job["KUBECONFIG"]).read_text())
    credential = {"apiVersion": "client.authentication.k8s.io/v1", "status": {"token": "ci"}}
    script = f"{ENV} >&2; echo '{json.dumps(credential)}'"
    plugin = {"command": "/bin/sh", "args": ["-c", script], "interactiveMode": "Never"}
    config["users"][0]["user"] = {"exec": {"apiVersion": credential["apiVersion"], **plugin}}
    path = Path(job["KUBECONFIG"]).with_name(tmp_path.name)
    path.write_text(json.dumps(config))

    given = {**job, **own, "KUBECONFIG": str(path)}
    status, *printed = call(executable, given, "run", "--", ENV)
    of_command, of_plugin = (dict(line.split("=", 1) for line in text.splitlines()) for text in printed)
    assert status == 0
    assert of_command == given | {
        name: of_command[name] for name in ("KUBECONFIG", "KUBE_CONFIG_PATHS", "KUBECACHEDIR")
    }
    assert of_plugin == given | {name: of_plugin[name] for name in ("KUBERNETES_EXEC_INFO", "PWD")}


def test_a_command_inherits_the_same_descriptors_and_signal_settings(executable, job):
    script = f"cd /proc/$$/fd; echo *; exec {shutil.which('grep')} -E '^Sig(Blk|Ign)' /proc/self/status"
    arguments = ("run", "--", "/bin/sh", "-c", script)
    assert must(executable, job, *arguments) == must(GATE, job, *arguments)


def test_a_script_under_run_may_call_the_executable_again(executable, job):
    assert "octo-org/shop" in must(executable, job, "run", "--", "/bin/sh", "-c", '"$0" token', executable)


@pytest.mark.parametrize(("script", "status"), [("exit 7", 7), ("kill -KILL $$", 137)])
def test_the_commands_exit_status_is_returned(executable, job, script, status):
    assert call(executable, job, "run", "--", "/bin/sh", "-c", script)[0] == status


@pytest.mark.parametrize("name", ["TERM", "INT", "HUP"])
def test_a_signal_is_passed_on_once(executable, job, name):
    with start(executable, job, LISTEN % name, start_new_session=True) as process:
        process.stdout.readline()
        process.send_signal(getattr(signal, f"SIG{name}"))
        assert (process.stdout.read(), process.wait()) == ("got\n", 9)


def test_ctrl_c_reaches_the_command_once(executable, job):
    keyboard, terminal = pty.openpty()
    command = [shutil.which("setsid"), "--ctty", executable, "run", "--", "/bin/sh", "-c", LISTEN % "INT"]
    with subprocess.Popen(command, env=job, stdin=terminal, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        os.write(keyboard, b"\x03")
        assert (process.stdout.read(), process.wait()) == ("got\n", 9)
    os.close(keyboard)
    os.close(terminal)


def test_the_proxy_ends_when_run_is_killed(executable, job, tmp_path):
    script = 'echo "$KUBECONFIG"; read -r line'
    with start(executable, {**job, "TMPDIR": str(tmp_path)}, script, stdin=subprocess.PIPE) as process:
        config = json.loads(Path(process.stdout.readline().strip()).read_text())
        port = urlsplit(config["clusters"][0]["cluster"]["server"]).port

        def listens():
            with socket.socket() as client:
                return client.connect_ex(("127.0.0.1", port)) == 0

        assert listens()
        process.kill()
        eventually(lambda: not listens())
