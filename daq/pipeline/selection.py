"""Some of the columns of a block or an estimate."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from processing.arrays import Mask
from processing.series.blocks import Block, Estimate


def select_channels(block: Block, channels: Sequence[str]) -> Block:
    """The same rows, with only these columns."""
    place = {channel: index for index, channel in enumerate(block.channels)}
    columns = [place[channel] for channel in channels]
    units = tuple(block.units[column] for column in columns)
    return Block(block.source, tuple(channels), units, block.time, block.values[:, columns], block.quality[:, columns])


def select_tiles(estimate: Estimate, wanted: Mask) -> Estimate:
    """The same rows, with only these tiles."""
    place = np.cumsum(wanted) - 1
    return Estimate(
        tuple(compress(estimate.tiles, wanted)),
        estimate.time,
        {name: values.compress(wanted, axis=1) for name, values in estimate.fields.items()},
        estimate.quality.compress(wanted, axis=1),
        estimate.suspects.compress(wanted, axis=1),
        tuple(each._replace(tile=int(place[each.tile])) for each in estimate.findings if wanted[each.tile]),
    )
