"""Pictures and text that show a running episode."""
