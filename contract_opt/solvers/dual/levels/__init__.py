"""`dual` where every sensor has levels."""
