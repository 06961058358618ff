"""One law on those windows: its weak residual, the fit of its fields, and its evidence."""
