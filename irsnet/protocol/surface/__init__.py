"""A surface's controller."""
