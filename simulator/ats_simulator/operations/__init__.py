"""The running plan, and the life of a trip: depots, turnbacks and predictions."""
