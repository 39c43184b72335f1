"""What a comparison or sweep does unless it is told otherwise."""

DEFAULT_SEEDS = 20
DEFAULT_TIME_LIMIT = 60.0
