"""Estimators: what each sensor's noise adds to the error and to each residual. A file for each kind."""
