"""The Result: its stored form, its tables, its prose and its plots."""
