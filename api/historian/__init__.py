"""Writes what every bench on a broker publishes to PostgreSQL."""
