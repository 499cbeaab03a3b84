"""Jobs, their stages, and running them from the command line and from Python."""
