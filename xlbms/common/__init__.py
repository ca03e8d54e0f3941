"""What every other folder uses: errors, findings, checks on single values, cells, files and the console."""
