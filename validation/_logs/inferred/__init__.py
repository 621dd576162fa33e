"""Last, what the sessions imply: who was present on each day, and how many came."""
