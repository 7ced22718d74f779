"""One replicate of one cell: its random streams, its data and its warnings."""
