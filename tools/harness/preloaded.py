"""What the process that `forking.py` forks from has imported: every command, as the command line would load it."""

import tools.harness.forking  # noqa: F401
import webhook.cli.main  # noqa: F401
from webhook.cli.flags import _COMMANDS
from webhook.cli.loading import load_command

for command in _COMMANDS:
    load_command(command)
