"""Read entries, distances and saved models from files, and write tables and plots."""
