"""Charge sectors, erasure patterns, the branch table, input checks and error types."""
