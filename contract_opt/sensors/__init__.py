"""The population of sensors, as users declare it."""
