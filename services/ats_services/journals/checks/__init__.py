"""The rules that a run must keep. They know only the plan and what the line published.

A rule starts by knowing nothing of any train, and finds fault only with what it has seen whole.
That is what lets the verifier join a run part-way, and start its rules afresh after a loss.
"""
