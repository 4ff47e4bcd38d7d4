"""Bounded pay under Gaussian errors: a bonus for a report near the estimate."""
