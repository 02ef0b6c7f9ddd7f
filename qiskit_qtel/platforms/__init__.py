"""A platform: the hardware of both nodes and of their link, as one file of figures."""
