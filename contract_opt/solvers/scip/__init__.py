"""The `scip` method: the Pyomo program, solved globally by SCIP."""
