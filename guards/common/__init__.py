"""What every layer may use: errors, limits, a cache, threads and cancelling."""
