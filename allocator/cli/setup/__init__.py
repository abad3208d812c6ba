"""Writes and edits config files, so that a newcomer need not."""
