"""From reports to amounts that can be paid."""
