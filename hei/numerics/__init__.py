"""Bases, stencils and structured solves: nothing here knows of a law."""
