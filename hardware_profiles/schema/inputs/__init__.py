"""Where readings come from: instruments, their profiles, channels and sensors."""
