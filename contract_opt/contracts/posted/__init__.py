"""A contract's terms as a search among posted offers sees them: one at a time, and by the box."""
