"""Regressors, the solver and covariances. Nothing here knows a particular model."""
