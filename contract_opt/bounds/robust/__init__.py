"""Bounds on the worst budget and the worst error, when parameters are known only within ranges."""
