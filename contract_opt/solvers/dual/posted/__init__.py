"""`dual` for a posted offer.

A quadratic contract that pays cost needs only its slope searched. Any other offer has a *strength* (γ, or the
bonus), perhaps a *shape* (the tolerance), and a base. For a panel size and an error, each shape has a least
strength that brings that error about, and the dearest member sets the base. So the search runs over sizes,
errors, shapes and strengths, a module to each of the last three.
"""
