"""The prober: doublets that start tiny, and grow until each output's twin is sure. Start at `probe.py`."""
