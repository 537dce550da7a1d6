"""Writes .env here, with a new random value for each secret of docker-compose.yml."""

import os
import re
import secrets
import sys
from pathlib import Path


def main() -> None:
    compose = (Path(__file__).parent.parent / "docker-compose.yml").read_text("utf-8")
    names = dict.fromkeys(re.findall(r"\$\{(\w+):\?", compose))
    try:
        descriptor = os.open(".env", os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        sys.exit(".env is there already, and the database may hold its password. To start afresh, delete it.")
    with os.fdopen(descriptor, "w") as file:
        file.writelines(f"{name}={secrets.token_hex(24)}\n" for name in names)
    print(f"Wrote {', '.join(names)} to .env.")


if __name__ == "__main__":
    main()
