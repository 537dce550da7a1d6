"""Passwords and tokens. They never go in a bench file, which is recorded, or on a command line, which others see."""

import os
from pathlib import Path

from hardware_profiles.text import decode
from processing.errors import InputError

_LARGEST_FILE = 2**16


def read_secret(variable: str) -> str | None:
    """The variable's value, or the text of the file that `{variable}_FILE` names. None if neither is set."""
    value, path = os.environ.get(variable), os.environ.get(f"{variable}_FILE")
    if not path:
        return value or None
    if value:
        raise InputError(f"Both {variable} and {variable}_FILE are set. Unset one.")
    try:
        with Path(path).open("rb") as file:
            secret = decode(file.read(_LARGEST_FILE)).strip()  # Windows' echo adds a space
    except OSError as error:
        # The path is not repeated, in case it is the secret itself in the wrong variable.
        raise InputError(f"Cannot read the file that {variable}_FILE names: {error.strerror}. Check it.") from None
    if not secret or "\n" in secret:
        raise InputError(f"The file that {variable}_FILE names must hold the secret alone, on one line.")
    return secret
