"""heatload beside PyMeasure and QCoDeS: each reads one simulated scanner by `R?`, and records every value.

`python -m benchmarks.peers [SECONDS]` needs the `peers` dependency group. All three ask at the same pace, each in its
own process, and only the CPU time of the steady run counts. PyMeasure runs a Procedure in a Worker with a CSV file.
QCoDeS saves each reply as arrays, which is its fastest way. Of heatload's values, only those flagged good count.
"""

import asyncio
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.benches import emulated
from daq.clock import Clock
from daq.instruments.acquisition import Acquisition
from daq.pipeline.sources import Source
from daq.recording.writing.recorder import Recorder
from hardware_profiles.loading import load_bench
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import wire

_WARM_UP_S = 3
_LEAST_PAUSE_S, _MOST = 0.05, 20_000  # as heatload's driver asks
_SCANS = [(20, 12.5), (20, 1000), (120, 1000)]  # channels and Hz; the first is a 34970A's full rate


class Meter:
    """Counts values and CPU time, from the end of the warm-up."""

    def __init__(self, seconds: float) -> None:
        self._from = time.monotonic() + _WARM_UP_S
        self._until, self._values, self._cpu, self.result = self._from + seconds, 0, 0.0, 0.0

    def count(self, values: int) -> None:
        if time.monotonic() < self._from:
            self._cpu = time.process_time()
        elif not self.result:
            self._values += values
            if time.monotonic() > self._until:
                self.result = self._values / (time.process_time() - self._cpu)


def replies(bench: Bench, ask: Callable[[str], str], meter: Meter) -> Iterator[np.ndarray]:
    """Rows of value, time and channel."""
    pause = max(wire(bench, "scanner").interval, _LEAST_PAUSE_S)
    while not meter.result:
        block = ask(f"R? {_MOST}").strip()
        text = block[2 + int(block[1]) :]
        rows = np.array(text.split(",") if text else [], float).reshape(-1, 3)
        if len(rows):
            yield rows
        meter.count(len(rows))
        if len(rows) < _MOST:
            time.sleep(pause)


def with_pymeasure(bench: Bench, folder: Path, seconds: float) -> float:
    from pymeasure.experiment import Procedure, Results, Worker
    from pymeasure.instruments import Instrument

    resource, terminators = bench.instruments["scanner"].resource, {"read_termination": "\n", "write_termination": "\n"}
    scanner = Instrument(resource, "scanner", includeSCPI=False, visa_library="@py", **terminators)
    for command in wire(bench, "scanner").setup(1):
        scanner.write(command)
    meter = Meter(seconds)

    class Scan(Procedure):
        DATA_COLUMNS = ["value", "time", "channel"]  # noqa: RUF012

        def execute(self) -> None:
            for rows in replies(bench, scanner.ask, meter):
                self.emit("batch results", dict(zip(self.DATA_COLUMNS, rows.T.tolist(), strict=True)))

    worker = Worker(Results(Scan(), str(folder / "pymeasure.csv")))
    worker.start()
    worker.join(timeout=seconds + 60)
    return meter.result


def with_qcodes(bench: Bench, folder: Path, seconds: float) -> float:
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment
    from qcodes.instrument import VisaInstrument

    scanner = VisaInstrument("scanner", bench.instruments["scanner"].resource, terminator="\n", visalib="@py")
    for command in wire(bench, "scanner").setup(1):
        scanner.write(command)
    initialise_or_create_database_at(folder / "qcodes.db")
    measurement = Measurement(load_or_create_experiment("scan", "tile"))
    for name in ("time", "channel"):
        measurement.register_custom_parameter(name, paramtype="array")
    measurement.register_custom_parameter("value", setpoints=["time", "channel"], paramtype="array")
    measurement.write_period = 0.25  # as often as heatload commits
    with measurement.run() as saver:
        meter = Meter(seconds)
        for rows in replies(bench, scanner.ask, meter):
            saver.add_result(*zip(("value", "time", "channel"), rows.T, strict=True))
    return meter.result


def with_heatload(bench: Bench, folder: Path, seconds: float, *, through_visa: bool = False) -> float:
    clock, meter = Clock(), Meter(seconds)
    _, host, port, _ = bench.instruments["scanner"].resource.split("::")
    resources = None if through_visa else {"scanner": f"tcp://{host}:{port}"}
    sources = [Source("scanner", tuple(bench.channels), wire(bench, "scanner").interval)]

    async def acquire(recorder: Recorder) -> None:
        def take(block: Any) -> None:
            recorder.write_raw(block)
            meter.count(int(np.count_nonzero(block.quality == 0)))
            if meter.result:
                done.set()

        done = asyncio.Event()
        task = asyncio.create_task(Acquisition(bench, clock, take, recorder.write, resources).run())
        async with asyncio.timeout(seconds + 60):
            await done.wait()
        task.cancel()
        await asyncio.wait([task])

    with Recorder(folder / "heatload", bench, clock, sources) as recorder:
        asyncio.run(acquire(recorder))
    return meter.result


def with_nothing(bench: Bench, _: Path, seconds: float) -> float:
    """What no reader can beat: a bare socket, whose replies are counted but neither parsed nor kept."""
    _, host, port, _ = bench.instruments["scanner"].resource.split("::")
    wiring = wire(bench, "scanner")
    with socket.create_connection((host, int(port))) as link, link.makefile("rb", 2**20) as incoming:
        link.sendall("".join(f"{command}\n" for command in wiring.setup(1)).encode())
        meter = Meter(seconds)
        while not meter.result:
            link.sendall(b"R? %d\n" % _MOST)
            meter.count((incoming.readline().count(b",") + 1) // 3)
            time.sleep(max(wiring.interval, _LEAST_PAUSE_S))
    return meter.result


_READERS = {
    "a bare socket": with_nothing,
    "PyMeasure": with_pymeasure,
    "QCoDeS": with_qcodes,
    "heatload": with_heatload,
    "heatload through PyVISA": partial(with_heatload, through_visa=True),
}


def compare(channels: int, rate_Hz: float, seconds: float) -> dict[str, float]:
    profile = files("hardware_profiles").joinpath("instruments/keysight-34970a.toml").read_text("utf-8")
    profile = profile.replace('"250 Hz"', f'"{2 * channels * rate_Hz} Hz"').replace("131072", str(50 * _MOST))
    profile = profile.replace('rules = "keysight-34970a"', "")  # so that it is faster than the real one
    profile = profile.replace("[scan]", f"[scan]\nmost = {_MOST}\ncapacity = 50000")
    link = 'profile = "scanner.toml", resource = "TCPIP::127.0.0.1::1::SOCKET"'
    bench = f'instruments.scanner = {{ {link}, rate = "{rate_Hz} Hz" }}\n' + "".join(
        f'channels.T{n} = {{ instrument = "scanner", input = "{n}", sensor = "thermocouple K" }}\n'
        for n in [slot + place for slot in (100, 200, 300) for place in range(1, 41)][:channels]
    )
    results = {}
    for name in _READERS:
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "scanner.toml").write_text(profile, "utf-8")
            with emulated(Path(scratch), bench):
                command = [sys.executable, "-m", "benchmarks.peers", str(seconds), name, scratch]
                results[name] = float(subprocess.check_output(command, text=True).split()[-1])
    return results


def main() -> None:
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 15
    if len(sys.argv) > 2:
        folder = Path(sys.argv[3])
        print(_READERS[sys.argv[2]](load_bench(folder / "served.toml"), folder, seconds))
        return
    for channels, rate in _SCANS:
        results = compare(channels, rate, seconds)
        figures = ", ".join(f"{name} {value:,.0f}" for name, value in results.items())
        ratio = results["heatload"] / max(results["PyMeasure"], results["QCoDeS"])
        print(f"{channels} channels at {rate:g} Hz. Values per CPU second: {figures}; ratio {ratio:.2f}")


if __name__ == "__main__":
    main()
