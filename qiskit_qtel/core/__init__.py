"""Charge sectors, erasure patterns, instruments, input checks and error types."""
