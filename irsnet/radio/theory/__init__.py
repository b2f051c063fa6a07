"""Closed forms: block errors, Rice's distribution and the loss in the near field."""
