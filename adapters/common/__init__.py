"""What several kinds of adapter share."""
