"""The daemon: what runs, what it is asked, its settings, views, HTTP side and telemetry."""
