"""`fairness`: how unevenly users of one type fare over a horizon."""
