"""Reading graph formats and topohub, and turning links or coordinates into distances."""
