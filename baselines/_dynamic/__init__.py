"""Bounds for systems of several hours, built on the branch and bound of one.

`charges` prices the ramps, `ascent` improves those prices, `links` and `paths` join the hours' boxes again, `schedules`
looks for the upper bound, and `rounds` sets the order of work.
docs/reference/methods/dynamic-bounds.md has the mathematics.
"""
