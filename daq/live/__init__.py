"""The running bench, and the feed that its consumers read."""
