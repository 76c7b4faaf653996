"""The estimate step: the bias files, and the summary of what they show."""
