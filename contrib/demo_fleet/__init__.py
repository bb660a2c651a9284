"""Real nginx caches and digestd on loopback: for contrib/demo, and for the fleet tests."""
