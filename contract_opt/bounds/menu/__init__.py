"""The bound on menus of quadratic contracts."""
