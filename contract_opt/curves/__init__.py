"""Formulas, and what follows from them: kernels, convexity, envelopes and best responses."""
