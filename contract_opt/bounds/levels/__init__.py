"""Choosing a level for each sensor: a multiple-choice knapsack, and its bounds."""
