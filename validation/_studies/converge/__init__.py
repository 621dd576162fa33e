"""`converge`: how many users are enough."""
