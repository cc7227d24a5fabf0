"""Hands expressions to the worker process, one namespace's at a time."""

import asyncio
import sys
import time
from contextlib import suppress
from pathlib import Path
from weakref import WeakValueDictionary

import msgspec

from webhook.text import one_line

MAX_WAIT = 5
PENALTY = 30
TOO_COSTLY = "takes too much time or memory"

_MAX_PENALTIES = 1024


class Sandbox:
    """Both calls return what is wrong with the expression, or "". The worker starts with the first of them."""

    def __init__(self) -> None:
        self._worker: asyncio.subprocess.Process | None = None
        self._busy = asyncio.Lock()
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._penalties: dict[tuple[str, str], float] = {}

    async def compile(self, source: str) -> str:
        return await self._ask(source, None)

    async def evaluate(self, source: str, variables: dict[str, object], namespace: str) -> str:
        # A namespace has one place in the worker's queue, so a backlog of its own holds up nobody else.
        turn = self._turns.setdefault(namespace, asyncio.Lock())
        try:
            async with asyncio.timeout(MAX_WAIT), turn:
                if self._penalties.get((namespace, source), 0) > time.monotonic():
                    return TOO_COSTLY
                problem = await self._ask(source, variables)
        except TimeoutError:
            return f"was not evaluated within {MAX_WAIT} s"
        if problem == TOO_COSTLY:
            if len(self._penalties) >= _MAX_PENALTIES:
                self._penalties.clear()
            self._penalties[namespace, source] = time.monotonic() + PENALTY
        return problem

    async def close(self) -> None:
        if worker := self._worker:
            self._worker = None
            with suppress(ProcessLookupError):
                worker.kill()
            await worker.wait()

    async def _ask(self, source: str, variables: dict[str, object] | None) -> str:
        question = msgspec.json.encode([source, variables]).replace(b"\n", b" ") + b"\n"
        async with self._busy:
            if self._worker is None or self._worker.returncode is not None:
                script, pipe = Path(__file__).with_name("worker.py"), asyncio.subprocess.PIPE
                self._worker = await asyncio.create_subprocess_exec(
                    sys.executable, "-P", script, stdin=pipe, stdout=pipe, stderr=asyncio.subprocess.DEVNULL
                )
            assert self._worker.stdin and self._worker.stdout
            answer = b""
            try:
                self._worker.stdin.write(question)
                answer = await self._worker.stdout.readline()
            finally:
                if not answer:  # Also when cancelled: a late answer must not reach the next caller.
                    await self.close()
        return one_line(msgspec.json.decode(answer, type=str)) if answer else TOO_COSTLY
