"""State feedback's twin, its fit and its designer: for a loop whose auxiliary signals show a second motion."""
