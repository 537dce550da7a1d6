"""Tags as the records of an IOC, which answers Channel Access and PV Access. For a server's own process."""

import asyncio
import logging
import math
import os
import re
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from api.publishing.values import TagQuality
from api.servers.messages import WAVEFORM_POINTS, ServerSetup, TagState
from hardware_profiles.schema.outputs.servers import EpicsSpec
from hardware_profiles.tags import BenchTag, TagType, record_name
from processing.errors import InputError

log = logging.getLogger(__name__)

# Severities and statuses, by their numbers in EPICS's alarm.h.
_NO_ALARM, _MINOR, _MAJOR, _INVALID = range(4)
_READ, _STATE, _TIMEOUT, _SOFT, _UDF = 1, 7, 10, 15, 17
_ALARMS = {
    TagQuality.GOOD: (_NO_ALARM, _NO_ALARM),
    TagQuality.UNCERTAIN: (_MINOR, _READ),
    TagQuality.MISSING: (_INVALID, _UDF),
    TagQuality.STALE: (_INVALID, _TIMEOUT),
}
_NO_VALUE = {TagType.NUMBER: math.nan, TagType.TIME: math.nan, TagType.TEXT: "", TagType.ARRAY: ()}
_LONGEST_TEXT = 39  # bytes
_DECIMALS = {"W/m^2": 0, "J/m^2": 0, "W/m^2/K": 1, "degC": 3}
# Without these rules, any client could change a record's fields, and so its value or its severity.
_ACCESS = "ASG(DEFAULT) { RULE(1, READ) }\nASG(COMMAND) { RULE(1, READ) RULE(0, WRITE) }\n"
_CHATTER = re.compile(r"#|INFO: |Starting iocInit|iocRun: |osiLocalAddr\(\): only loopback|\s*$")


class Ioc:
    def __init__(self) -> None:
        self._records: dict[BenchTag, Any] = {}

    async def start(self, setup: ServerSetup, on_command: Callable[[BenchTag], None]) -> None:
        spec = setup.spec
        assert isinstance(spec, EpicsSpec)
        _set_up_network(spec)
        _log_what_is_printed()
        # As root, EPICS would otherwise make its threads real-time and lock the process's memory.
        os.environ["EPICS_ALLOW_POSIX_THREAD_PRIORITY_SCHEDULING"] = "NO"
        from epicscorelibs.ioc import dbCore
        from softioc import asyncio_dispatcher, builder, softioc

        for tag in setup.tags:
            name = record_name(spec.prefix, tag)
            if tag.type is TagType.COMMAND:
                _command_record(builder, name, tag, on_command)
            else:
                self._records[tag] = record = _input_record(builder, name, tag)
                record.set(_NO_VALUE.get(tag.type, 0), *_ALARMS[TagQuality.MISSING], timestamp=time.time())
        builder.LoadDatabase()
        with tempfile.TemporaryDirectory() as folder:
            (rules := Path(folder, "access.acf")).write_text(_ACCESS)
            dbCore.asSetFilename(os.fsencode(rules))
            softioc.iocInit(asyncio_dispatcher.AsyncioDispatcher(asyncio.get_running_loop()))

    async def write(self, tag: BenchTag, state: TagState) -> None:
        record, value, (severity, status) = self._records[tag], state.value, _ALARMS[state.quality]
        if value is None:
            value = _NO_VALUE[tag.type] if tag.type in _NO_VALUE else record.get()
        elif tag.type is TagType.TEXT:
            value = value.encode(errors="replace")[:_LONGEST_TEXT].decode(errors="ignore")
            severity, status = (severity, status) if value == state.value else (_MINOR, _SOFT)
        elif severity < _MAJOR and (state.is_tripped or (tag.key == "active" and value)):
            severity, status = _MAJOR, _STATE
        record.set(value, severity, status, state.time)
        # Here and now. A scan on interrupt costs over twice as much, and its queue drops updates when it is full.
        record.set_field("PROC", 1)


make_server = Ioc


def _input_record(builder: Any, name: str, tag: BenchTag) -> Any:
    fields = {"DESC": tag.meaning, "SCAN": "Passive", "TSE": -2}  # -2: the time is ours to give
    shown = {"EGU": tag.unit, "PREC": _DECIMALS.get(tag.unit, 6)}
    match tag.type:
        case TagType.NUMBER:
            return builder.aIn(name, **fields, **shown)
        case TagType.TIME:
            return builder.aIn(name, **fields, EGU="s", PREC=3)
        case TagType.ARRAY:
            return builder.WaveformIn(name, length=WAVEFORM_POINTS, datatype=float, **fields, **shown)
        case TagType.INTEGER:
            return builder.longIn(name, **fields)
        case TagType.BOOLEAN:
            return builder.boolIn(name, "No", "Yes", **fields)
        case _:
            return builder.stringIn(name, **fields)


def _command_record(builder: Any, name: str, tag: BenchTag, on_command: Callable[[BenchTag], None]) -> None:
    def on_update(value: int) -> None:
        if value:
            on_command(tag)

    # HIGH makes it spring back, as a button does.
    fields = {"DESC": tag.meaning, "ASG": "COMMAND", "HIGH": 0.5, "ZNAM": "No", "ONAM": "Yes"}
    builder.Action(name, on_update=on_update, initial_value=0, **fields)


def _set_up_network(spec: EpicsSpec) -> None:
    """EPICS reads these from the environment, which may also hold the site's own ports and beacon addresses."""
    try:
        socket.create_server((spec.interface, 0)).close()  # On such an address, the IOC would hang.
    except OSError as error:
        raise InputError(
            f"Cannot listen on {spec.interface}: {error.strerror}. Give one of this machine's addresses as interface."
        ) from None
    for server in ("CAS", "PVAS"):
        os.environ[f"EPICS_{server}_INTF_ADDR_LIST"] = spec.interface
        if spec.is_local:
            os.environ[f"EPICS_{server}_AUTO_BEACON_ADDR_LIST"] = "NO"
            os.environ[f"EPICS_{server}_BEACON_ADDR_LIST"] = spec.interface
    for client in ("CA", "PVA") if spec.is_local else ():
        os.environ |= {f"EPICS_{client}_AUTO_ADDR_LIST": "NO", f"EPICS_{client}_ADDR_LIST": spec.interface}


def _log_what_is_printed() -> None:
    """EPICS prints a banner and its warnings, which would break up a log of JSON lines."""
    reading, writing = os.pipe()
    for descriptor in (1, 2):
        os.dup2(writing, descriptor)

    def relay() -> None:
        with os.fdopen(reading, errors="replace") as lines:
            for line in lines:
                if not _CHATTER.match(line):
                    log.warning("EPICS: %s", line.strip())

    threading.Thread(target=relay, daemon=True).start()
