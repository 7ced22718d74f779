"""Tests, model choice and forecast scores."""
