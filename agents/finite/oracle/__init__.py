"""A schedule for the whole network, and a certified bound."""
