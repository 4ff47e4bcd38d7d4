"""The full program in Pyomo, and the `ipopt` method."""
