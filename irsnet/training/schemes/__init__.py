"""One file a scheme: which codewords to show, and how to decide from their powers."""
