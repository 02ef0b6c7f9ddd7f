"""The number-conserving gate and the erasure, and the front door for everyone else's circuits."""
