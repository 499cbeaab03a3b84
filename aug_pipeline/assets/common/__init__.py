"""The steps that methods share, from files to prepared meters, and the count of rows used and set aside."""
