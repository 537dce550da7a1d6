"""Mathematics on NumPy arrays, with no I/O, clock or asyncio. Internal: import from `heatload`."""
