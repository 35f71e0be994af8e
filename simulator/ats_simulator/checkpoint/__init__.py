"""A simulation's state as a checkpoint holds it: the declared models, and how they are filled."""
