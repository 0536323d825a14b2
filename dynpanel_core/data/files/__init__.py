"""One reader a file format, and the steps that they share."""
