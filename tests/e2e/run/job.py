"""A stand-in for a GitHub job around `oidc-gate run`. All that it leaves is searched for each token that was issued."""

import json
import os
import secrets
import sys
from contextlib import contextmanager
from pathlib import Path

from tools.harness.basics import GATE, eventually
from tools.harness.forking import start

CHART = Path(__file__).parents[1] / "shop-chart"


class Running:
    def __init__(self, command, environment, stdin, folder):
        self._streams = [folder / f"{name}-{secrets.token_hex(4)}" for name in ("stdout", "stderr")]
        source, sink = os.pipe() if isinstance(stdin, str) else (os.dup(stdin), None)
        with self._streams[0].open("w") as out, self._streams[1].open("w") as err:
            self.process = start(command, environment, folder, (source, out.fileno(), err.fileno()))
        os.close(source)
        if sink:
            with os.fdopen(sink, "w") as pipe:
                pipe.write(stdin)

    @property
    def out(self):
        return self._streams[0].read_text()

    @property
    def err(self):
        return self._streams[1].read_text()

    def finish(self, status=0):
        assert self.process.wait(180) == status, self.out + self.err
        assert "Traceback" not in self.err, self.err
        return self.out + self.err


class Job:
    def __init__(self, space, folder):
        self._space, self.folder = space, folder
        (folder / "temporary").mkdir(parents=True)
        self._audit_from = space.cluster.audit_log.stat().st_size
        self._issued_from = len(space.issuer.handed_out)
        self._started = []

    def __call__(self, *command, status=0, **options):
        """Both streams of the command under `run`."""
        return self.start(*command, **options).finish(status)

    def start(self, *command, flags=(), gate=(GATE,), in_ci=True, **options):
        provider = self._space.issuer.job_environment(self.folder) if in_ci else {}
        return self.start_alone(*gate, "run", "--audience=prod-eu", *flags, "--", *command, **provider | options)

    def start_alone(self, *command, space=None, user="ci", stdin="", **more):
        """`stdin` is text, a manifest or a descriptor, and `more` is added to the environment."""
        space = space or self._space
        places = {"HOME": str(self.folder), "TMPDIR": str(self.folder / "temporary")}
        environment = {**space.cluster.environment(user, space.name), **places, **more}
        stdin = json.dumps(stdin) if isinstance(stdin, dict) else stdin
        self._started.append(Running(command, environment, stdin, self.folder))
        return self._started[-1]

    def token(self, **claims):
        """One that the job is given, and does not ask for."""
        self._space.issuer.handed_out.append(self._space.issuer.token(**claims))
        return self._space.issuer.handed_out[-1]

    @property
    def tokens(self):
        return self._space.issuer.handed_out[self._issued_from :]

    def audit_log(self):
        """Since the job began. An event is written after its answer, so this waits for one more."""
        cluster, marker = self._space.cluster, secrets.token_hex(8)
        cluster.call("GET", f"/version?{marker}", user="ci")

        def read():
            with cluster.audit_log.open() as log:
                log.seek(self._audit_from)
                return marker in (text := log.read()) and text

        return eventually(read)

    def close(self):
        for each in self._started:
            each.process.terminate()
            each.process.wait(60)
        left = {str(path): path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}
        left["the audit log"] = self.audit_log().encode()
        parts = [part.encode() for token in self.tokens for part in token.split(".")[1:]]
        assert [place for place, content in left.items() if any(part in content for part in parts)] == []
        assert list((self.folder / "temporary").glob("oidc-gate-*")) == []


def gate_with(module, **constants):
    """The command, with a wait shortened."""
    setting = f"import {module} as m; vars(m).update({constants})"
    return sys.executable, "-c", f"{setting}; from webhook.cli.main import main; raise SystemExit(main())"


@contextmanager
def gate_away(gate):
    """No replica answers at the Service's address."""
    backends, gate.service.backends = gate.service.backends, []
    gate.service.cut()
    try:
        yield
    finally:
        gate.service.backends = backends
        eventually(gate.answers)


def image(space):
    return space.get("deployment", "web")["spec"]["template"]["spec"]["containers"][0]["image"]
