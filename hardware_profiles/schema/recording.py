"""`[recording]`."""

from hardware_profiles.schema.section import Section


class RecordingSpec(Section):
    pass
