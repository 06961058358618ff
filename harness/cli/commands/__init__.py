"""One module a command. `harness NAME` calls the function NAME of the module NAME."""
