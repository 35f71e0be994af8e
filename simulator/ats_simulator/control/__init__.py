"""What commands do to the railway: from the operator's desk, from a test rig, or from a script."""
