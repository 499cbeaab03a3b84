"""The statement's files, and what the commands that challenge it print."""
