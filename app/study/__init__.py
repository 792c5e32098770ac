"""What a build was asked to do, and the files that it names."""
