"""The engines that turn a node into a branch table, and the noise that they apply."""
