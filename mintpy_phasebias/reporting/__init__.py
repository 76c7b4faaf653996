"""Results for people: terminal text, tables, figures and the HTML report.

May import `io`, `engine` and all below them.
"""
