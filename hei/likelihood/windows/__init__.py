"""A record that resolves its state, cut into boxes and reduced to modes."""
