"""Which expressions SymPy may be asked to rearrange. On a large one it can take minutes."""

import sympy

MOST_OPERATIONS = 60  # several times as many as the usual curves and their slopes have
_HIGHEST_POWER = 6  # multiplied out, a higher power of a sum has very many terms


def can_be_multiplied_out(expression: sympy.Expr, most_operations: int = MOST_OPERATIONS) -> bool:
    """Whether an expression is short enough, and its powers are low enough."""
    exponents = [power.exp for power in expression.atoms(sympy.Pow) if power.exp.is_Number]
    has_low_powers = all(abs(exponent) <= _HIGHEST_POWER for exponent in exponents)
    return has_low_powers and bool(sympy.count_ops(expression) <= most_operations)
