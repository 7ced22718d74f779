"""The laws of values about their mean."""
