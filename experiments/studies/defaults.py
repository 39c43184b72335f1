"""The defaults and the limits of comparisons and sweeps."""

DEFAULT_SEEDS = 20
DEFAULT_TIME_LIMIT = 60.0
MOST_RUNS, MOST_POINTS = 5_000_000, 100_000
