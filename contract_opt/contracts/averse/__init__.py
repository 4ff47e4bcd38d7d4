"""Contracts for sensors who value pay at its mean less r/2 times its variance."""
