"""Checkpoints: the whole state of a run, from which it continues exactly.

What happened after the last one is in the journal. Only its outside commands are needed from there,
since the rest follows from them.
"""
