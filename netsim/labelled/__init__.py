"""Labels, times, dates and tables: where a user's objects become arrays, and back."""
