"""Whole calculations: from two codes and an apparatus to a result."""
