"""What to run: from a study's tables to checked cells."""
