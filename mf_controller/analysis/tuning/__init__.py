"""Signals in, gains out."""
