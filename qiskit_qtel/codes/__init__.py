"""Codes, their families and their diagnostics."""
