"""The one rule for values that a control system sends only when they change."""
