"""Files: readers of entries, distances and saved models, and writers of tables and plots."""
