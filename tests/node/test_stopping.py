"""A replica that is told to stop while it starts does so, and is not left for SIGKILL."""

import os
import signal
import subprocess

import pytest

from tools.harness.basics import GATE

# /proc is still ours, so it names the process as we know it.
STALL = "import os, time; print(os.readlink('/proc/self'), flush=True); time.sleep(600)"


@pytest.mark.parametrize("module", ["uvloop", "aiohttp", "cryptography"])
def test_as_process_one_it_stops_in_the_middle_of_its_imports(tmp_path, module):
    (tmp_path / f"{module}.py").write_text(STALL)
    command = ["unshare", "--pid", "--fork", "--kill-child", GATE, "serve"]
    with subprocess.Popen(command, env={"PYTHONPATH": str(tmp_path)}, stdout=subprocess.PIPE) as parent:
        try:
            os.kill(int(parent.stdout.readline()), signal.SIGTERM)
            assert parent.wait(60) == 128 + signal.SIGTERM
        finally:
            parent.kill()
