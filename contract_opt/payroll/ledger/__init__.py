"""The record of what has been paid, so that no report is paid twice."""
