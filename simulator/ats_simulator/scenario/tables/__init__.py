"""Tables as people and spreadsheets save them: the one place that decodes and splits them."""
