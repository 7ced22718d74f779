"""What came out of a study: the results, their folder and their summaries."""
