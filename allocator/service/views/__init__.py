"""A campaign as people see it: its status and forecast."""
