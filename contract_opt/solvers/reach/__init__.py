"""What is within reach at all, and the InfeasibleError for a goal that is not."""
