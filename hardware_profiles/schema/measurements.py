"""`[measurements]`."""

from hardware_profiles.schema.section import Section


class MeasurementSpec(Section):
    pass
