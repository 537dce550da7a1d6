"""The control-room page and the offline API reference."""
