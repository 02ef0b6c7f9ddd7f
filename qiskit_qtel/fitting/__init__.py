"""Recovery circuits fitted to the noise that they meet and the light that they carry."""
