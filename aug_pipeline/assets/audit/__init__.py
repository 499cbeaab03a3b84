"""Not a group: what each method's last step uses to report on all that is upstream of it."""
