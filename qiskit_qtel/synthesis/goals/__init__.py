"""What the angles of a circuit must achieve, as residuals that a fit drives to zero."""
