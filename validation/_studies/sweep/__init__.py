"""`sweep`: which design is best."""
