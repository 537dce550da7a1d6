"""A channel's `sensor`."""

ThermometerSpec = str
