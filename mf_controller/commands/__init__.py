"""The verbs of `mfctl`. Each imports the `analysis` extra only once it runs."""
