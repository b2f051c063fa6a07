"""When the air and the side links can carry what. Nothing here has a state or a clock."""
