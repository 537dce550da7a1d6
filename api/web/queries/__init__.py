"""Answers that take reading the recording, which a worker process makes."""
