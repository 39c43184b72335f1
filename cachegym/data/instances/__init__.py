"""Files that hold a whole instance."""
