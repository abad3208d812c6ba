"""What is learned from the books. Any of it can be thrown away and rebuilt from the events."""
