"""Questions that take many runs, each kept in a folder that survives a crash."""
