"""A running simulated bench for your own tests. With pytest, the fixture `simulated_bench` starts one."""

# ruff: noqa: E402
from heatload.shadowing import require_packages

require_packages(up_to="api")

from daq.simulation.faults import Fault
from heatload.testing.bench import InjectedFault, SimulatedBench
from heatload.testing.messages import MqttMessage

__all__ = ["Fault", "InjectedFault", "MqttMessage", "SimulatedBench"]
