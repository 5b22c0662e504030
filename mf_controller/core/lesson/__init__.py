"""A lesson: from a recording to a proposed law. It is a plain function, and runs on a worker."""
