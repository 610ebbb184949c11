"""What every folder uses: errors, checks of arguments, files and the log."""
