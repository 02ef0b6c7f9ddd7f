"""The number-conserving gate and the erasure, as Qiskit instructions."""
