"""The inputs, checked against each other, and windows and passes over them.

May import `io`, `engine` and all below them.
"""
