"""Encoders and recoveries as number-conserving gates on a coupling map."""
