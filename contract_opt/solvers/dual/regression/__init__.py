"""`dual` for a regression."""
