"""`design`: search for the best scheme."""
