"""What one axis does to learn, step by step: probes, lessons and proposals."""
