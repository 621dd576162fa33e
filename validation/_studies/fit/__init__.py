"""`fit`: a usage log becomes a scenario."""
