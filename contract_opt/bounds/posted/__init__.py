"""One quadratic contract for all. Its slope settles everything else, so the bound is a search in it."""
