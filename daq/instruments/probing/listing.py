"""The ports and instruments on this computer's own buses. Nothing here touches a network."""

import warnings
from pathlib import Path

_STABLE_NAMES = Path("/dev/serial/by-id")
_LOCAL_VISA = "(GPIB|USB|PXI|VXI)?*INSTR"


def serial_ports() -> dict[str, str]:
    """Each port's description, under the name that survives replugging where there is one."""
    from serial.tools.list_ports import comports

    stable = {str(link.resolve()): str(link) for link in _STABLE_NAMES.glob("*")}
    return {stable.get(port.device, port.device): port.description.removeprefix("n/a") for port in sorted(comports())}


def visa_resources() -> list[str]:
    import pyvisa
    from pyvisa.constants import InterfaceType
    from pyvisa_py.highlevel import PyVisaLibrary  # type: ignore[import-untyped]
    from pyvisa_py.sessions import Session  # type: ignore[import-untyped]

    with warnings.catch_warnings(action="ignore"):  # about each bus whose library is not installed
        manager = pyvisa.ResourceManager()
        if not isinstance(manager.visalib, PyVisaLibrary):
            return list(manager.list_resources(_LOCAL_VISA))
        # pyvisa-py's own listing broadcasts on every network, whatever it is asked for.
        local = (InterfaceType.gpib, InterfaceType.usb)
        buses = [session for (bus, _), session in Session.iter_valid_session_classes() if bus in local]
        return [resource for session in buses for resource in session.list_resources()]
