"""The seeds for validation and for training. Evaluations count up from 0, so they use neither."""

FIRST_VALIDATION_SEED = 1_000_000
"""Models and settings are selected on the seeds from here up."""
FIRST_TRAINING_SEED = 2**32
"""Training uses the seeds from here up, as unseeded resets do."""
