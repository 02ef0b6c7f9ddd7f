"""Blocks of time bins with real circuits: address blocks, unary blocks, and their herald."""
