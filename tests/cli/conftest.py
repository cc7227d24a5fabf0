import io
import json
import sys
from typing import NamedTuple

import pytest

from tests.objects import policy
from webhook.cli.main import main
from webhook.demo.apiserver import deployment
from webhook.files.values import dump


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path, issuer, no_system_cas):
    """Runs a command in a folder that holds trust.yaml, app.yaml and a token."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trust.yaml").write_text(dump([issuer.resource("github"), policy()]))
    (tmp_path / "app.yaml").write_text(dump([deployment()]))
    (tmp_path / "token").write_text(issuer.token() + "\n")

    def run(line, stdin="", **environment):
        text = stdin if isinstance(stdin, str) else json.dumps(stdin)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
            for name, value in environment.items():
                patch.setenv(name, value)
            try:
                status = main(line.split())
            except SystemExit as stop:
                status = stop.code
        return Done(status, *capsys.readouterr())

    return run
