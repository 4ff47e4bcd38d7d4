"""`dual` where pay rises with the others' noise: under a bonus, or for sensors who dislike risk."""
