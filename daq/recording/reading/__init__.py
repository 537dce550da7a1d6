"""From the disk to queries and exports."""
