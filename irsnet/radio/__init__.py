"""Routes and beams, which nodes may know; the true channel, which they may not; block errors."""
