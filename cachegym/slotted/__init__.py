"""Time slots. Before each slot every cache chooses what to hold, and then the requests are served."""
