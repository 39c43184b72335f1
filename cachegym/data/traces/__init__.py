"""Reading request logs."""
