"""The append-only record of every campaign, and the state folded from it."""
