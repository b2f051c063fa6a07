"""Outcomes, causes, airtime and the trace. It sees the truth, and only listens."""
