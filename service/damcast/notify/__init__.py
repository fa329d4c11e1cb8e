"""Telling people of alerts, through Apprise."""
