"""The EPICS and OPC UA servers, each in a process of its own."""
