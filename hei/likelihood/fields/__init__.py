"""The unknown fields, as both solvers hold them: their prior, posterior and bands."""
