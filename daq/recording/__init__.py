"""The recording: writing it, reading it and exporting from it."""
