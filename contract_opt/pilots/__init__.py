"""What pilot data says: fits, offsets and backtests."""
