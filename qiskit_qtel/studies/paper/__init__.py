"""One module for each study. Printed values are from the paper, and serve only for comparison."""
