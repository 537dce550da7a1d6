"""Shots: finding them, and their figures."""
