"""Reads logs as loggers, spreadsheets and people save them."""
