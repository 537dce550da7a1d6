"""What goes wrong with instruments. None of it stops a bench: the supervisor reports it and tries again."""


class InstrumentError(Exception):
    """The message is shown as the instrument's last error, so it says what to check."""


class LinkError(InstrumentError):
    """The port or connection cannot be opened, or is gone."""


class NoReplyError(InstrumentError):
    """The deadline passed. The reply may yet come."""


class GarbledError(InstrumentError):
    """What came is not the reply that was due."""


def quote(data: bytes) -> str:
    """The start of what an instrument sent, safe to show anywhere."""
    return f'"{repr(bytes(data[:80]))[2:-1]}{"..." * (len(data) > 80)}"'
