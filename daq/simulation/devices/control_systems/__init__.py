"""Simulated control systems. Each listens on loopback alone, and announces itself to nobody."""
