"""From data and options to a plan. Only this package knows which parts exist."""
