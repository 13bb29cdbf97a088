"""What every layer uses: array types, errors, notices, threads and progress."""
