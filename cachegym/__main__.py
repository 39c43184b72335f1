"""`python -m cachegym`, and the `cachegym` command."""

import importlib
import sys

from cachegym.support.interrupts import keyboard_interrupts


def main() -> None:
    """Load the command line and run it. Ctrl-C while it loads ends it in the same way as later."""
    try:
        with keyboard_interrupts(sigterm=True):
            cli = importlib.import_module("cachegym.experiments.cli")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    cli.main()


if __name__ == "__main__":
    main()
