"""What every layer shares: errors, limits, random streams, units and record layouts."""
