"""Built-in channels, sources and report readers. They are reached through entry points."""
