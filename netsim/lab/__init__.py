"""Monte Carlo studies: their description, running, storage and summaries."""
