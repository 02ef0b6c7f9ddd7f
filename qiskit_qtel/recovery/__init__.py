"""Covariant recoveries for every erasure pattern."""
