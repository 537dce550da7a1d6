"""Streaming estimators of heat flux, all behind one interface."""
