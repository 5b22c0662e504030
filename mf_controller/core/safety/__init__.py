"""The supervisor: it alone changes the live law or lets a probe in, and it needs no model to catch harm."""
