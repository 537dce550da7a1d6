"""What a bench's outputs need besides the bench file."""

from api.mqtt.publisher import login_for
from hardware_profiles.schema.bench import Bench


def check_outputs(bench: Bench) -> None:
    """Raises InputError if an extra, a secret or a certificate is missing."""
    if bench.mqtt:
        login_for(bench.mqtt)
