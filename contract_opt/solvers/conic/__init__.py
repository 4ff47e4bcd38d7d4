"""The reduced program in CVXPY, and the `cvxpy` method."""
