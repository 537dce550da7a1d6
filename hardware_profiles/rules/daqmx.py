from hardware_profiles.wiring.rules.daqmx import DaqmxModule as DaqmxModule
from hardware_profiles.wiring.rules.daqmx import by_device as by_device
from hardware_profiles.wiring.rules.daqmx import expected_module as expected_module
from hardware_profiles.wiring.rules.daqmx import find_module as find_module
from hardware_profiles.wiring.rules.daqmx import split_input as split_input
from hardware_profiles.wiring.rules.daqmx import too_fast as too_fast
