"""An audit for people to read: its verdict in words, its law typeset, and its figures."""
