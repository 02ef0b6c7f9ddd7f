"""The engines that turn a node into an instrument, and the noise that they apply."""
