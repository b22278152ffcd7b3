"""Hospital counts: their releases, how they were reported, and their faults."""
