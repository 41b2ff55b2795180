"""Small helpers that know nothing of stores or documents."""
