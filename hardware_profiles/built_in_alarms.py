"""The alarms that every bench has without asking for them."""

from hardware_profiles.schema.bench import Bench


def built_in_alarms(bench: Bench) -> dict[str, str]:
    """Each one's name, and its rule in words."""
    conditions = {
        "recording": "the recording cannot be written",
        "damage": "the recording is damaged",
        "retention": "old rows cannot be deleted",
        "overloaded": "the service cannot keep up with its instruments",
        "estimation": "the heat flux cannot be computed",
        "clock": "the system's clock differs from the bench's",
        **({"broker": "MQTT does not get what the bench publishes"} if bench.mqtt else {}),
        **({"epics": "EPICS is not being served"} if bench.epics else {}),
        **({"opcua": "OPC UA is not being served"} if bench.opcua else {}),
        **({"webhook": "the webhook does not get the bench's events"} if bench.webhook else {}),
        **{f"instrument {name}": f"{name}: no readings" for name in bench.instruments},
    }
    return {built_in_name(bench, name): condition for name, condition in conditions.items()}


def built_in_name(bench: Bench, name: str) -> str:
    """A bench file may have an alarm of its own such as "broker" or "clock", which keeps that name."""
    while name in bench.alarms:
        name += " (built-in)"
    return name
