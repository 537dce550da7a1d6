"""Encoding and parsing, with no I/O. NaN, OPEN and OUT_OF_RANGE stand in for readings that there are not."""
