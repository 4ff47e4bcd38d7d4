"""A linear fit to the reports, in which each sensor is judged by its own residual."""
