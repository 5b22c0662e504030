"""One effort and its sensor: the tick, what its operator can ask of it, and what it reports."""
