"""Parameters: declared once, checked, and resolved into the shapes that the laws use."""
