"""The compiled loops, in the order of the physics: rays, losses, weights and their sum."""
