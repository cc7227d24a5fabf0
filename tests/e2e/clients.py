"""Deploying the same objects with each client that pipelines use."""

from contextlib import closing
from pathlib import Path
from subprocess import CompletedProcess
from tempfile import TemporaryDirectory

from tests.e2e.run.job import Job
from tools.harness.basics import GATE

CLIENTS = ("client-side", "server-side", "helm3", "helm")
CHART = Path(__file__).with_name("any-chart")


def command_for(client, objects, *flags):
    """The command and its input."""
    if client.startswith("helm"):
        return (client, "upgrade", "--install", "shop", CHART, "-f", "-", *flags), {"objects": list(objects)}
    style = ["--server-side"] if client == "server-side" else []
    return ("kubectl", "apply", *style, "-f", "-", *flags), {"apiVersion": "v1", "kind": "List", "items": list(objects)}


def in_pipeline(space, *arguments, claims=None, status=0, gate=(GATE,), **options):
    """Runs oidc-gate in a job that is given a token. All that the job leaves is searched for it."""
    with TemporaryDirectory() as folder, closing(Job(space, Path(folder))) as job:
        running = job.start_alone(*gate, *arguments, **{"OIDC_GATE_TOKEN": job.token(**claims or {}), **options})
        running.finish(status)
        return CompletedProcess(arguments, status, running.out, running.err)


def deploy(space, client, *objects, flags=(), **options):
    command, stdin = command_for(client, objects, *flags)
    return in_pipeline(space, "run", "--", *command, stdin=stdin, **options)
