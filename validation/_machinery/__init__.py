"""What every study stands on: settings, jobs, a folder, and records that turn into JSON."""
