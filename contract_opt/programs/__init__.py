"""What every kind needs to write its part of a Pyomo program."""
