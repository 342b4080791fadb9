"""Local search: every agent holds a value, and changes it to reduce its conflicts or its cost."""
