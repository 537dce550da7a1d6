"""Commands that write, check and run a bench."""
