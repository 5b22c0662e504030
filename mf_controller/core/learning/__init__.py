"""Which experiment to run, which model to believe, and when to design anew."""
