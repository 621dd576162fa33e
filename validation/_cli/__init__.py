"""The command line. It imports the numerical packages only once a command runs."""
