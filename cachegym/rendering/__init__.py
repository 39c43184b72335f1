"""Pictures and text of an episode in play."""
