"""When each reading was taken, with the time passed in."""
