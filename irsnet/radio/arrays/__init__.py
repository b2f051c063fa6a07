"""What a node may know of the arrays: where they stand, their hardware, and their beams."""
