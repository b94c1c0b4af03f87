"""First images, from which the continuation begins."""
