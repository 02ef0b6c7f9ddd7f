"""Pictures. Every function takes the caller's axes and returns them."""
