"""When shots start and end, from the flux or a trigger. No I/O and no clock."""
