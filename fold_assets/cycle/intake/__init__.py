"""From inputs to pending cycles: reading, numbering, storing and registering their documents."""
