"""Playing a log's days with karma and without, for `replay` and `design`. It is no study itself."""
