"""Usage logs: from a CSV export to who was there on each day, and who came."""
