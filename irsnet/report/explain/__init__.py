"""The story of one packet, from a trace or a replay."""
