"""What `kalman` and `smooth` do to rows before and after the filters: timing, screening and reporting."""
