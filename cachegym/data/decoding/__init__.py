"""From bytes to tables of text: what the readers of traces and networks share."""
