"""The error that a person can act on."""


class GateError(Exception):
    """Bad input or a failed call. The message names the cause and is shown without a traceback."""
