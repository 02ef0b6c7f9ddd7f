"""From two branch tables to detector probabilities and Fisher information."""
