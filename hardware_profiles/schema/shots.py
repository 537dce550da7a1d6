"""`[shots]`."""

from hardware_profiles.schema.section import Section


class ShotsSpec(Section):
    pass
