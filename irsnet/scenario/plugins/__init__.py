"""Users' own code: named managers and schemes, and parts passed from Python."""
