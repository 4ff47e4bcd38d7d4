"""A design, played on a pilot's rounds before any money is spent."""
