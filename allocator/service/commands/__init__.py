"""What operators, channels and sources ask of the ledger."""
