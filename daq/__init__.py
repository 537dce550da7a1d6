"""Instruments, logs, recording and the running bench. Internal: import from `heatload`."""
