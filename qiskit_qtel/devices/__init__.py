"""Real hardware: what a backend offers, and circuits in its instructions and on its clock."""
