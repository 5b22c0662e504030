"""Keeps the recent signals, and cuts out the episodes that can teach."""
