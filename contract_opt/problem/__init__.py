"""A design problem, and the game that it stands for."""
