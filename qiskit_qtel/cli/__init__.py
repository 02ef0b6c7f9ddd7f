"""The ``qtel`` command. It parses, calls the library and prints."""
