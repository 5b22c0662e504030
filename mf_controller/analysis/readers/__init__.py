"""Bags and tables in, signals over time out."""
