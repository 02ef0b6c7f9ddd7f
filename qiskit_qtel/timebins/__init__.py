"""Many time bins in one block of cells: their codes, recoveries and throughput."""
