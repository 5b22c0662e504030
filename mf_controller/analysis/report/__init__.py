"""Signals in, figures, findings and pages out."""
