"""The `full` protocol: a law is scored by how near the data lies to its solutions."""
