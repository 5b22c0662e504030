"""Checks a sample before any law sees it."""
