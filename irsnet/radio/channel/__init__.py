"""The true channel: the site, its obstacles, its fading and its rays. No node may ask it."""
