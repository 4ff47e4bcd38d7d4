"""Every tolerance that decides what is valid, what is proved and when a search stops. All are relative.

They are listed from the tightest to the loosest, and each leaves room for those before it.
"""

# A sum of many floats is right to about this, so a limit that is missed by less is met.
ROUNDING = 1e-13

# A one-dimensional search that must be exact stops here, a hundred times above the rounding in its sums.
CONVERGED = 1e-11

# A search over discrete choices ignores a smaller gain. Its bounds are exact, so this can be tight.
EXACT_GAP = 1e-9

# A budget goal may overspend by this, since the last penny can buy a jump in accuracy. It is within VALID.
OVERSPEND = 3e-9

# The certificate accepts a design that breaks no requirement by more. IPOPT can just reach it.
VALID = 1e-8

# A bound that is read from a grid is refined until its error estimate is below this.
GRID_ERROR = 1e-7

# A region is pruned if it cannot beat the incumbent by this. The rest of PROVED_GAP is left for the
# certificate, whose own evaluation of a bound may differ by GRID_ERROR.
PRUNING_GAP = 5e-7

# A design within this of a checked bound is called optimal.
PROVED_GAP = 1e-6
