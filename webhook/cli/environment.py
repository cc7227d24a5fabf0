"""An argument parser whose every flag also has an OIDC_GATE_* variable."""

import argparse
import os
from typing import Any

_BOOLEANS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


class Command:
    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self.parser = parser
        self._flags: list[tuple[argparse.Action, str, Any, str]] = []

    def flag(
        self, *names: str, help: str, default: Any = None, variable: str = "", many: str = "", **more: Any
    ) -> None:
        """With `many` the flag may be repeated, and that character separates the values in its variable."""
        variable = variable or "OIDC_GATE_" + names[-1].lstrip("-").replace("-", "_").upper()
        shown = f"default {default}; " if default else ""
        if many:
            more["action"], default = "extend" if "nargs" in more else "append", []
        action = self.parser.add_argument(*names, help=f"{help} ({shown}${variable})", default=None, **more)
        self._flags.append((action, variable, default, many))

    def fill(self, options: argparse.Namespace) -> None:
        """Give the flags that were left out their variable's value, or else their default."""
        for action, variable, default, many in self._flags:
            if getattr(options, action.dest) is None:
                text = os.environ.get(variable)
                try:
                    setattr(options, action.dest, _value(action, text, many) if text else default)
                except (ValueError, KeyError, argparse.ArgumentTypeError):
                    self.parser.error(f"{variable} is no valid value for {action.option_strings[-1]}")


def _value(action: argparse.Action, text: str, many: str) -> Any:
    if action.nargs == 0:
        return _BOOLEANS[text.lower()]
    if action.choices and text not in action.choices:
        raise ValueError
    convert = action.type if callable(action.type) else str
    return [convert(part.strip()) for part in text.split(many) if part] if many else convert(text)
