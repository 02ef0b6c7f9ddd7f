"""Histories of repairs: sorted into classes, and composed into one instrument."""
