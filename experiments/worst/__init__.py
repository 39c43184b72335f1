"""The search for an instance on which a policy does worst."""
