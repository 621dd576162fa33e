"""Third, from rows to sessions: who came when, without faulty and repeated rows."""
