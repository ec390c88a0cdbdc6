"""The recipe: its schema, its validation, and the data files that it names."""
