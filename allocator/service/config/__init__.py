"""Settings, and how they become a campaign's terms."""
