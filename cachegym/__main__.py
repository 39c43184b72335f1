"""`python -m cachegym`."""

import importlib

if __name__ == "__main__":
    importlib.import_module("cachegym.experiments.cli").main()
