"""`[instruments.NAME]`: an instrument and its link."""

from hardware_profiles.quantities import Rate
from hardware_profiles.schema.section import Section


class InstrumentSpec(Section):
    profile: str
    resource: str
    rate: Rate | None = None
