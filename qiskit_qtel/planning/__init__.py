"""From a platform and a star to hours of observing, for every way to use them."""
