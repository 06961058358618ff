"""The orchestrator and command line."""
