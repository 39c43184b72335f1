"""The command of releases 1.0.0 and 1.1.0 for `python -m cachegym.agents.training.unlimited`."""

from cachegym.agents.training.unlimited.__main__ import main

if __name__ == "__main__":
    main()
