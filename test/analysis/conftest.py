import importlib.util

if not all(importlib.util.find_spec(name) for name in ("rosbags", "mcap", "plotly", "matplotlib", "tqdm", "pyadrc")):
    collect_ignore_glob = ["*"]  # a robot's install has neither the analysis nor the dev extra
