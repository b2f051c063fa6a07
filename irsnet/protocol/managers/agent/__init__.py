"""The manager behind the Gymnasium environment, which does only what an agent orders."""
