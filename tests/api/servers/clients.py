"""Clients that share no code with our servers: caproto, epics-base's tools, and node-opcua."""

import json
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from tests.network import require_own_network
from tests.peers import epics_program, node_opcua
from tests.support import wait_for

NO_ALARM, MINOR, MAJOR, INVALID = range(4)


def ca_read(name, kind="time"):
    """Gives caproto's response, with `.data` and `.metadata`."""
    require_own_network()
    from caproto.sync.client import read

    return read(name, data_type=kind, timeout=30, repeater=False)


def ca_severity(name):
    return ca_read(name).metadata.severity


def ca_text(name):
    return ca_read(name).data[0].decode()


def epics_tool(name, *arguments):
    """Gives all that it prints."""
    command = [epics_program(name), "-w", "30", *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False).stdout


@contextmanager
def monitor(tool, folder, *names):
    """Runs camonitor or pvmonitor. Gives a function for its lines so far, each as the words after the date and time."""
    log = folder / f"{tool}.log"

    def lines():
        return [line.split()[3:] for line in log.read_text().split("\n")[:-1] if line.startswith(names)]

    with log.open("wb") as file, subprocess.Popen([epics_program(tool), *names], stdout=file, stderr=file) as process:
        try:
            wait_for(lines)
            yield lines
        finally:
            process.kill()


class RefusedError(Exception):
    pass


@contextmanager
def opcua_client(folder):
    """Gives a function that does one of the operations of opcua_client.js."""
    command, environment = node_opcua(Path(__file__).with_name("opcua_client.js"), folder)
    pipe = subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, encoding="utf-8") as process:

        def ask(*request):
            print(json.dumps(request), file=process.stdin, flush=True)
            answer = json.loads(next(line for line in process.stdout if line.startswith("="))[1:])
            if "error" in answer:
                raise RefusedError(answer["error"])
            return answer["result"]

        try:
            yield ask
        finally:
            process.kill()


def outputs(service):
    time.sleep(0.2)  # It is polled for seconds on end, and would take the CPU from the servers that are starting.
    return {each["name"]: each for each in service.get("health")["outputs"]}


def wait_until_served(service, failures=0):
    def are_served():
        found = outputs(service)
        return all((each["state"], each["failures"]) == ("running", failures) for each in found.values()) and found

    return wait_for(are_served, 180)
