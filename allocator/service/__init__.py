"""The daemon: campaign drivers, the HTTP API, metrics and the dashboard."""
