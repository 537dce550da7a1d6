"""What a bench is made of: the schema, instruments, materials and examples. Internal: import from `heatload`."""
