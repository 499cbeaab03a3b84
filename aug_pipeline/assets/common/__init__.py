"""The steps that methods share, from files to prepared meters, and the account of their rows."""
