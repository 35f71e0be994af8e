"""How to drive one run from rest to rest: in the least time, or on the least energy.

A ``Section`` cuts the run into short cells. A train's state is its kinetic energy per kilogram,
v²/2, whose slope against distance is the acceleration; it is called ``kinetic`` throughout, and its
unit is J/kg. Acceleration is constant within a cell, so the kinetic energies at the cells' edges
are the whole of a run.
"""
