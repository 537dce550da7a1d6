"""What serving EPICS and OPC UA costs: the CPU, and the stream's latency, with and without them in one run.

`python -m benchmarks.control_systems [TILES [SECONDS]] [--rounds N] [--all-tags]`. A reload turns both servers on and
off. While they are on, camonitor and node-opcua each follow every tile's heat flux, or with --all-tags every tag.
It runs itself in a network namespace that has only loopback, and needs the peers of `.ci/install-peers`.
"""

import argparse
import asyncio
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.benches import array_of_tiles, cpu_seconds, emulated
from benchmarks.service import Received, listen
from hardware_profiles.loading import parse_bench
from hardware_profiles.tags import bench_tags, node_id, record_name
from processing.series.blocks import HEAT_FLUX
from tests.api.servers.clients import monitor, opcua_client, wait_until_served
from tests.network import is_in_own_network, own_network
from tests.service import Service
from tests.support import wait_for

_PREFIX, _URL = "LAB:", "opc.tcp://127.0.0.1:4840"
_SERVERS = f'\nepics.prefix = "{_PREFIX}"\nopcua.url = "{_URL}"\n'
_SETTLING_S = 4


class Cost(NamedTuple):
    cores: float  # of the service and all its processes
    median_ms: float  # of a sample's age at the stream's client, beyond the estimator's delay
    p99_ms: float


def measure(service: Service, seconds: float, label: str) -> Cost:
    time.sleep(_SETTLING_S)
    tile, process = service.get("tiles")[-1], psutil.Process(service.process.pid)
    received = Received(tile["name"])
    began, before = time.time(), {each.pid: cpu_seconds(each) for each in [process, *process.children()]}
    asyncio.run(listen(f"ws{service.url[4:]}/api/v1/stream", received, seconds))
    used = {each.pid: cpu_seconds(each) - before.get(each.pid, 0) for each in [process, *process.children()]}
    cores = {pid: each / (time.time() - began) for pid, each in used.items()}
    ages = (np.concatenate(received.ages) - tile["delay_s"]) * 1e3
    cost = Cost(sum(cores.values()), *np.percentile(ages, [50, 99]))
    servers = "".join(
        f", {each['name']} {cores[each['pid']]:.2f} in {psutil.Process(each['pid']).memory_info().rss / 1e6:.0f} MB"
        for each in service.get("health")["outputs"]
    )
    print(
        f"{label:>8}: {cost.cores:.2f} cores (the service itself {cores[process.pid]:.2f}{servers}); "
        f"latency {cost.median_ms:.1f} ms, p99 {cost.p99_ms:.1f} ms",
        flush=True,
    )
    return cost


def measure_serving(service: Service, bench: str, seconds: float, all_tags: bool) -> Cost:
    tags = [tag for tag in bench_tags(parse_bench(bench), commands=False) if all_tags or tag.key == HEAT_FLUX]
    service.bench.write_text(bench, "utf-8")
    began = time.monotonic()
    service.post("bench/reload")
    wait_for(lambda: service.get("health")["outputs"])
    wait_until_served(service)
    started_in = time.monotonic() - began
    with ExitStack() as stack:
        lines = stack.enter_context(monitor("camonitor", service.folder, *(record_name(_PREFIX, tag) for tag in tags)))
        opcua = stack.enter_context(opcua_client(service.folder))
        opcua("connect", _URL)
        opcua("monitor", list(map(node_id, tags)))
        began = time.monotonic()
        cost = measure(service, seconds, "with")
        elapsed, seen = time.monotonic() - began, opcua("seen", node_id(tags[0]))
        print(
            f"          both up in {started_in:.1f} s; {len(tags)} tags followed; {len(lines()) / elapsed:.0f} updates "
            f"a second on Channel Access; on OPC UA {len(seen) / elapsed:.1f} of one tile, "
            f"{sum(each['status'].startswith('Bad') for each in seen)} of them bad"
        )
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tiles", type=int, nargs="?", default=128)
    parser.add_argument("seconds", type=float, nargs="?", default=20)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--all-tags", action="store_true")
    asked = parser.parse_args()
    if not is_in_own_network():
        if not (prefix := own_network()):
            sys.exit("EPICS broadcasts, and no network namespace can be made here to hold it.")
        os.execvp(prefix[0], [*prefix, sys.executable, "-m", __spec__.name, *sys.argv[1:]])
    without, serving = [], []
    with (
        tempfile.TemporaryDirectory() as scratch,
        emulated(Path(scratch), array_of_tiles(asked.tiles)) as (bench, _),
        Service(scratch, bench) as service,
    ):
        time.sleep(_SETTLING_S)
        for _ in range(asked.rounds):
            without.append(measure(service, asked.seconds, "without"))
            serving.append(measure_serving(service, bench + _SERVERS, asked.seconds, asked.all_tags))
            service.bench.write_text(bench, "utf-8")
            service.post("bench/reload")
    off, on = (Cost(*np.median(costs, axis=0)) for costs in (without, serving))
    print(
        f"{asked.tiles} tiles at 1 kHz, medians of {asked.rounds} rounds: serving costs {on.cores - off.cores:.2f} "
        f"more cores. The stream's latency with, over that without: median {on.median_ms / off.median_ms:.2f}, "
        f"p99 {on.p99_ms / off.p99_ms:.2f}"
    )


if __name__ == "__main__":
    main()
