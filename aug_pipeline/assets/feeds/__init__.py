"""The group `feeds`: an asset for each feed, and the count of its rows."""
