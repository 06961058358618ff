"""What the Agent, the controller and the record all go by: messages, phases, budgets, prompts."""
