"""Bounds on the worst case, where parameters are known only within ranges. See docs/theory/uncertainty.md."""
