"""Ways to find an equilibrium. None of them is trusted: the certificate judges the result."""
