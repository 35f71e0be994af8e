"""The compiled core: all that happens to a train every 100 ms.

``advance`` moves all trains until the next discrete event, and Python handles the event. Only
``translation`` imports Numba, and only a run that has to compile imports ``translation``.
"""
