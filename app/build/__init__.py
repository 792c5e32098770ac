"""Running a study: its analyses, on any number of processes, into one atlas."""
