"""Replacement rules and the optimum for finite caches."""
