"""The analysis that the built-in Agent runs on the raw rows, inside the sandbox.

These files are sent there as text. They import NumPy, SciPy and one another, and nothing else.
"""
