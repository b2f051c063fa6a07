"""Opens saved results, and answers questions about them."""
