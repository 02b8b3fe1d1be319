"""Readers of users' files. Each loads pandas and the like only when it is called."""
