"""The conversation with the Agent: its phases, its budgets and its workspace."""
