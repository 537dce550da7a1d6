"""What `kalman` and `smooth` share: the conduction model and the filter that runs on it."""
