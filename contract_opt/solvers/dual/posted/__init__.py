"""`dual` for a posted offer. Its searches are in `solvers/posted`, where `reach` can use them too."""
