"""What a study can name, and its settings as nested tables."""
