"""Other people's agents as policies."""
