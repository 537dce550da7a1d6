"""Simulated instruments that speak their real protocols, and the physics behind them."""
