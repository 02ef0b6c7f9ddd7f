"""Node and telescope circuits: building, transpiling, saving and loading."""
