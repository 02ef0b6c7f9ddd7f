"""Records of flags and clicks: sampling them, reading them, and estimating the visibility."""
