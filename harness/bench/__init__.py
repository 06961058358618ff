"""Many runs on Dask, and the rates that they add up to."""
