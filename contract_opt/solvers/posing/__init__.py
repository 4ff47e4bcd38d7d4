"""What the methods that solve the Pyomo program share: posing it, adding cuts, and reading its solution."""
