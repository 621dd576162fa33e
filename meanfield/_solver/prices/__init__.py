"""The price method: Newton's method on a price, a delay and a level for each resource."""
