"""Trials, their columns, the split in time, and the readers of files."""
