"""All that exists only so that older files and schemes keep working."""
