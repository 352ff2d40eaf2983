"""Where to go, and how to get there without touching anything."""
