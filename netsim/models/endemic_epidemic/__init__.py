"""The endemic-epidemic model: its rates, its estimator and what its fit adds."""
