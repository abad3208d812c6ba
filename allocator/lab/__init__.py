"""Backtests, offline baselines, generated instances and charts."""
