"""jackknife: accuracy by deletion, and which rows matter."""
