"""What is particular to a model, and takes arithmetic that a profile cannot hold. A profile names its `rules`."""

from hardware_profiles.wiring.instrument import ModelRules
from hardware_profiles.wiring.rules.daqmx import DaqmxRules
from hardware_profiles.wiring.rules.labjack import LabJackRules
from hardware_profiles.wiring.rules.scanners import KeithleyScannerRules, KeysightRules

MODELS: dict[str, ModelRules] = {
    "keysight-34970a": KeysightRules(),
    "keithley-daq6510": KeithleyScannerRules(),
    "labjack-t7": LabJackRules(),
    "ni-daqmx": DaqmxRules(),
}
