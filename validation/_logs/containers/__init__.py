"""First, from files, archives, workbooks and data frames to the cells of the wanted columns."""
