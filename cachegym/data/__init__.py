"""Reading users' traces, topologies and instances."""
