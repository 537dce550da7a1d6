"""`[recording]`: how much is kept."""

from typing import Annotated

from pydantic import Field

from hardware_profiles.quantities import written_in
from hardware_profiles.section import Section


class RecordingSpec(Section):
    max_age: Annotated[float, Field(ge=60), written_in("s", "30 days")] | None = None
    """Older data is deleted, except around shots. By default nothing is."""
    max_size: Annotated[float, Field(ge=1e6), written_in("byte", "100 GB")] | None = None
    """The oldest data is deleted to stay under this size, except around shots. By default nothing is."""
    buffer: Annotated[float, Field(ge=1e5), written_in("byte", "128 MB")] = 128e6
    """Memory for the rows that wait while the disk is full or failing."""
