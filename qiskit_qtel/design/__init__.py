"""The search for better codes."""
