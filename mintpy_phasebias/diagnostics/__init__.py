"""The self-check, comparison statistics and the pair planner, on arrays.

May import `estimators` and all below it.
"""
