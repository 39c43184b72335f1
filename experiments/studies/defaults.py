"""What a comparison or sweep does unless it is told otherwise."""

DEFAULT_POLICIES = (
    "oracle", "learned", "guarded", "forecast", "eager", "potential", "meyerson",
    "noncollaborative", "ski-rental", "always", "random", "never",
)  # fmt: skip
DEFAULT_SEEDS = 20
DEFAULT_TIME_LIMIT = 60.0
