"""Gains that follow an operating point."""
