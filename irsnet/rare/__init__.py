"""Episodes in which rare things are made to happen, and the weights that make up for it."""
