"""Every template key, and the template of the demo. Holds no code."""
