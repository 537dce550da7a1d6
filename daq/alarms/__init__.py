"""Alarms: their rules and their states."""
