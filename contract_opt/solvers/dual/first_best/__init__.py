"""`dual` where every effort can be had for its cost: Newton's method, or else branch and bound."""
