"""`[simulation]`."""

from hardware_profiles.schema.section import Section


class SimulationSpec(Section):
    pass
