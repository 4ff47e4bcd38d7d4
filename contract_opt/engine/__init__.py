"""The algorithms that every search shares. They know nothing of sensors or contracts.

docs/theory/searches.md describes each of them.
"""
