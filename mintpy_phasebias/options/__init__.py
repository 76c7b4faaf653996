"""Each option once, and the parsers of its values. May import `estimators` and all below it."""
