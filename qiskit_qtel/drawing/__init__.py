"""Compact drawings of circuits, as text and in Matplotlib. They change no circuit."""
