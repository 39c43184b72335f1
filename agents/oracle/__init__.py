"""The exact offline optimum."""
