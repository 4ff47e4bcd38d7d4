"""Contracts: the pay for a residual, the best response to it, and the terms that induce an effort."""
