"""`[mqtt]`."""

from hardware_profiles.schema.section import Section


class MqttSpec(Section):
    pass
