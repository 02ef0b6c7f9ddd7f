"""Which cells of a node can share a gate: named shapes, users' graphs, and files of them."""
