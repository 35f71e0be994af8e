"""The interlocking, automatic route setting, closures and restrictions."""
