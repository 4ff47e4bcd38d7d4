"""The relaxation in which every effort can be had for its cost."""
