"""State that outlives a request: cached verdicts, kept vaults and the services' quotas."""
