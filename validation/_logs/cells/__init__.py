"""Second, from a column of cells to values: dates, times of day, numbers and durations."""
