"""Simulated instruments with no wire and no driver, on a clock that moves only when it is told to."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from daq.clock import Clock
from daq.feed.events import Event, EventKind
from daq.feed.health import InstrumentHealth, InstrumentState
from daq.instruments.block_builder import BlockBuilder
from daq.simulation.devices.base import Device
from daq.simulation.faults import Fault
from processing.errors import InputError
from processing.series.blocks import Block

_STATES = {
    Fault.UNPLUG: InstrumentState.DISCONNECTED,
    Fault.RESTART: InstrumentState.DISCONNECTED,
    Fault.SILENCE: InstrumentState.STALE,
}


class SteppedClock(Clock):
    """It starts on a whole second and counts milliseconds, so that times round alike in every run."""

    def __init__(self) -> None:
        self.start, self._milliseconds = float(math.floor(time.time())), 0

    def now(self) -> float:
        return self.start + self._milliseconds / 1000

    def advance(self, milliseconds: int) -> None:
        self._milliseconds += milliseconds


class UnwiredInstrument:
    """Gives the numbers that the instrument would send, at exactly its rate. Its faults are begun as a served one's."""

    def __init__(self, device: Device, on_block: Callable[[Block], None], on_event: Callable[[Event], None]) -> None:
        self.device, self._on_event = device, on_event
        self._builder = BlockBuilder(device.wiring, on_block)
        self._start, self._rows = device.clock.now(), 0
        self._faults: set[Fault] = set()
        self._state, self._reconnects = InstrumentState.CONNECTING, 0

    def begin(self, fault: Fault, channel: str | None = None) -> None:
        if fault is Fault.OPEN:
            self.device.open_channels.add(channel or self.device.wiring.inputs[0].channel)
        elif fault in _STATES:
            self._faults.add(fault)
        else:
            raise InputError(f'The fault "{fault}" happens on the wire. Start the bench with wire=True.')

    def end(self, fault: Fault, channel: str | None = None) -> None:
        self._faults.discard(fault)
        if fault is Fault.OPEN:
            self.device.open_channels -= {channel} if channel else set(self.device.open_channels)

    def deliver(self) -> None:
        """Hand over the rows that have come due."""
        wiring, now = self.device.wiring, self.device.clock.now()
        due = math.floor((now - self._start + 1e-6) / wiring.interval) + 1  # A Unix time is good to a microsecond.
        times, self._rows = self._start + np.arange(self._rows, due) * wiring.interval, due
        state = next((state for fault, state in _STATES.items() if fault in self._faults), InstrumentState.RUNNING)
        if state is not InstrumentState.RUNNING:
            if len(times):
                self._builder.mark_break()
        elif len(times):
            self._builder.put(times, self.device.sense(wiring.inputs, times))
        self._builder.flush()
        if state is not self._state:
            self._reconnects += self._state is not InstrumentState.CONNECTING and state is InstrumentState.RUNNING
            self._state = state
            self._on_event(Event(EventKind.INSTRUMENT, now, wiring.name, asdict(self.health())))

    def health(self) -> InstrumentHealth:
        wiring, builder = self.device.wiring, self._builder
        return InstrumentHealth(
            name=wiring.name,
            profile=wiring.spec.profile,
            resource="no wire",
            state=self._state,
            rate_Hz=builder.rate if self._state is InstrumentState.RUNNING else 0.0,
            last_sample_age_s=None if builder.last_sample is None else self.device.clock.now() - builder.last_sample,
            last_error=f"Simulated fault: {', '.join(sorted(self._faults))}." if self._faults else None,
            samples=builder.samples,
            lost=builder.lost,
            overruns=0,
            reconnects=self._reconnects,
        )
