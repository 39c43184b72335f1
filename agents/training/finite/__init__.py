"""Training for finite caches."""
