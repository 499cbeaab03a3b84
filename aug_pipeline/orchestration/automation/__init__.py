"""Sensors, schedules and alerts, and keeping the web UI's checks current."""
