"""A panel and some periods to each unit's estimates."""
