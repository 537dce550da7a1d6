"""Instruments: links, protocols, drivers, and the supervisor that keeps them running."""
