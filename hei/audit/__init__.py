"""The tests of a chosen law, its grade, and its comparison with a known truth."""
