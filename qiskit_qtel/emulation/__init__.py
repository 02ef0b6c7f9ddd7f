"""Circuits for a real backend, which has no erasures and no light, and so must act them out."""
