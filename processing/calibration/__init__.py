"""Calibration of a tile from shots fired while it is insulated."""
