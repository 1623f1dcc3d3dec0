"""This makes the folder a package, so that mypy tells its check.py from that of tools/dev/surface."""
