"""Commands that run beside the benches."""
