"""Benchmarks: run one with scripts/benchmark."""
