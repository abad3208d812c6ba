"""Steers by a budget that cannot bill more than the option's increments add up to."""
