"""What the diagnostics and the studies take and give."""
