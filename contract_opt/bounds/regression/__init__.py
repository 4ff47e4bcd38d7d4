"""Bounds for a regression. docs/theory/estimators.md derives them."""
