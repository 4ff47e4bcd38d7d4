"""The searches among posted offers. `dual` designs with them, and `reach` asks them what is possible."""
