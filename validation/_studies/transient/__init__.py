"""Whether N users follow the mean field's path from one start, and how long it takes to settle."""
