"""Starting oidc-gate from a process that has imported it already.

The tests start it a thousand times, and imports are most of what a start costs. A forked one is still a process of its
own, with its own arguments, environment, streams, signals and exit status.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from signal import SIGKILL, SIGTERM

from tools.harness.basics import GATE
from webhook.demo.server import LocalServer, ServerProcess

Command = Sequence[str | Path]
Streams = Sequence[int]  # The descriptors for standard input, output and error.

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tools.harness.preloaded"])
_LOCK = threading.Lock()  # An exit status can be read only once, and starting a process reads those of the others.


class Forked:
    """`python -m MODULE ARGUMENTS`, with those methods of `subprocess.Popen` that the tests use."""

    def __init__(self, module: str, arguments: Command, variables: Mapping[str, str], cwd: Path, streams: Streams):
        self._argv = [module, *map(str, arguments)]
        with _LOCK, ExitStack() as exits:
            # A Connection is how multiprocessing hands a descriptor to the new process.
            handed = [exits.enter_context(Connection(os.dup(each))) for each in streams]
            self._process = _CONTEXT.Process(target=_become, args=(self._argv, variables, cwd, handed), daemon=True)
            self._process.start()
        assert self._process.pid
        self.pid = self._process.pid

    def poll(self) -> int | None:
        with _LOCK:
            return self._process.exitcode

    def wait(self, timeout: float) -> int:
        wait([self._process.sentinel], timeout)
        if (status := self.poll()) is None:
            raise subprocess.TimeoutExpired(self._argv, timeout)
        return status

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(SIGTERM)

    def kill(self) -> None:
        self.send_signal(SIGKILL)


class ForkedServer(ServerProcess):
    def _spawn(self, module: str, arguments: Sequence[str], environment: Mapping[str, str], cwd: Path) -> Forked:
        with self.log.open("wb") as log, Path(os.devnull).open("rb") as nothing:
            return Forked(module, arguments, environment, cwd, (nothing.fileno(), log.fileno(), log.fileno()))


class ForkedLocalServer(ForkedServer, LocalServer):
    pass


def start(
    command: Command, variables: Mapping[str, str], cwd: Path, streams: Streams
) -> Forked | subprocess.Popen[bytes]:
    """Any program. Only oidc-gate is forked."""
    if command[0] == GATE:
        return Forked("webhook", command[1:], variables, cwd, streams)
    return subprocess.Popen(command, env=variables, cwd=cwd, stdin=streams[0], stdout=streams[1], stderr=streams[2])


def run(command: Command, variables: Mapping[str, str], stdin: str, timeout: float) -> subprocess.CompletedProcess[str]:
    """As `subprocess.run`, with the output captured."""
    if command[0] != GATE:
        return subprocess.run(command, input=stdin, env=variables, capture_output=True, text=True, timeout=timeout)
    with ExitStack() as exits:
        given, out, err = files = [exits.enter_context(tempfile.TemporaryFile("w+")) for _ in range(3)]
        given.write(stdin)
        given.seek(0)
        process = start(command, variables, Path.cwd(), [each.fileno() for each in files])
        exits.callback(process.kill)
        status = process.wait(timeout)
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(command, status, out.read(), err.read())


def _become(argv: list[str], variables: Mapping[str, str], cwd: Path, streams: list[Connection]) -> None:
    for number, stream in enumerate(streams):
        with stream:
            os.dup2(stream.fileno(), number)
    sys.stdin = os.fdopen(0, encoding="utf-8", closefd=False)
    sys.stdout = os.fdopen(1, "w", encoding="utf-8", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False)
    os.environ.clear()
    os.environ.update({name: os.fspath(value) for name, value in variables.items()})
    os.chdir(cwd)
    sys.argv, tempfile.tempdir = argv, None
    runpy.run_module(argv[0], run_name="__main__")
