"""From the running bench to the disk."""
