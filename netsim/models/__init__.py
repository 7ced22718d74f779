"""Models: each is regressors, a mean function and a noise law."""
