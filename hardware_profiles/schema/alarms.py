"""`[alarms]`."""

from hardware_profiles.schema.section import Section


class AlarmSpec(Section):
    pass
