"""Instrument profiles: their schema, their checks and their files. The built-in ones are in `instruments/`."""
