"""The air and the side links: who hears what, and when. It holds the true channel."""
