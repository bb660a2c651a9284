"""What the tests of the metrics and of the status page need beyond the rig."""
