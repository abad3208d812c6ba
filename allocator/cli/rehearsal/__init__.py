"""The real daemon on a scratch ledger and a simulated market, with days that pass in a moment."""
