"""The API, the dashboard, and the server that they share."""
