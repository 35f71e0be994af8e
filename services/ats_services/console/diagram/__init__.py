"""The track diagram, worked out from the plan alone. The page only folds it to its width."""
