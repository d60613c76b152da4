"""State that outlives a request: cached verdicts, kept vaults, remembered values and the services' quotas."""
