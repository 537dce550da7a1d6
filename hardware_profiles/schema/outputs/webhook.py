"""`[webhook]`: alarms and shots, posted to a web address."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from hardware_profiles.quantities import Interval
from hardware_profiles.secrets import where_it_goes
from hardware_profiles.section import Section
from processing.errors import InputError

WEBHOOK_VARIABLE = "HEATLOAD_WEBHOOK_URL"


class WebhookSpec(Section):
    """The address comes from HEATLOAD_WEBHOOK_URL or HEATLOAD_WEBHOOK_URL_FILE."""

    events: Annotated[tuple[Literal["alarms", "shots"], ...], Field(min_length=1)] = ("alarms", "shots")
    """What to post."""
    timeout: Annotated[Interval, Field(le=3600)] = 10.0
    """A post that has no answer after this long is tried again."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_secret(cls, data: Any) -> Any:
        if isinstance(data, dict) and ("url" in data or "address" in data):
            raise InputError(
                "Whoever knows a webhook's address can post to it, and the bench file is recorded. "
                f"Take the address out. {where_it_goes(WEBHOOK_VARIABLE)}"
            )
        return data
