"""The physics behind a simulated bench: a beam, the tiles that it heats, and what each channel feels."""

from daq.simulation.world.physics import World

__all__ = ["World"]
