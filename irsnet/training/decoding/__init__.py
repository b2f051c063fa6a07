"""From the powers that a user measured to a direction."""
