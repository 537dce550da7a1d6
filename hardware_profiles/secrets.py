"""Passwords and tokens. They never go in a bench file, which is recorded, or on a command line, which others see."""

import os
from pathlib import Path

from hardware_profiles.text import decode
from processing.errors import InputError

_LARGEST_FILE = 2**16


def read_secret(variable: str) -> str | None:
    """The variable's value, or the text of the file that `{variable}_FILE` names. None if neither is set."""
    secret = _read(variable)
    if os.environ.get(f"{variable}_FILE") and (not secret or "\n" in secret):
        raise InputError(f"The file that {variable}_FILE names must hold the secret alone, on one line.")
    return secret


def where_it_goes(variable: str) -> str:
    return f"Set {variable} in the environment, or {variable}_FILE to a file that holds it."


def refuse_password_in_url(url: str, variable: str) -> None:
    """The message does not repeat the URL."""
    if "@" in url:
        raise InputError(
            "A user or password in the URL would be recorded and logged. "
            f"Take both out, and give the user as the username. For the password: {where_it_goes(variable)}"
        )


def refuse_password_key(table: object, variable: str) -> None:
    if isinstance(table, dict) and any(str(key).startswith("password") for key in table):
        raise InputError(f"The bench file is recorded, so it takes no password. {where_it_goes(variable)}")


def read_named_secrets(variable: str) -> dict[str, str]:
    """Likewise, for entries NAME=SECRET with commas or line ends between them."""
    if (text := _read(variable)) is None:
        return {}
    lines = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
    entries = [entry for line in lines for entry in line.split(",") if entry.strip()]
    if not entries:  # Taking it for "no tokens" would open the service to all.
        raise InputError(f"{variable} is set but has no entry. Write NAME=TOKEN, or unset it.")
    secrets: dict[str, str] = {}
    for number, entry in enumerate(entries, 1):
        name, _, secret = (part.strip() for part in entry.partition("="))
        # No message repeats an entry, which may be a bare secret.
        if not name or not secret.strip("=") or len(secret.split()) > 1:
            raise InputError(f"Entry {number} of {variable} is not NAME=TOKEN. Put commas or line ends between them.")
        if name in secrets:
            raise InputError(f"Entry {number} of {variable} repeats a name. Give each token its own.")
        secrets[name] = secret
    return secrets


def _read(variable: str) -> str | None:
    value, path = os.environ.get(variable), os.environ.get(f"{variable}_FILE")
    if not path:
        return value or None
    if value:
        raise InputError(f"Both {variable} and {variable}_FILE are set. Unset one.")
    try:
        with Path(path).open("rb") as file:
            return decode(file.read(_LARGEST_FILE)).strip()  # Windows' echo adds a space
    except OSError as error:
        # The path is not repeated, in case it is the secret itself in the wrong variable.
        raise InputError(f"Cannot read the file that {variable}_FILE names: {error.strerror}. Check it.") from None
