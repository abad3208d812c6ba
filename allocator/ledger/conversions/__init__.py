"""What the ledger keeps about single conversions, outside any campaign's events."""
