"""From bytes to typed rows. `reader` is the front door, and `folder` finds each feed's files."""
