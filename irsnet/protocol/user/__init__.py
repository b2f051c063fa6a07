"""A user: it receives, measures, decides and asks."""
