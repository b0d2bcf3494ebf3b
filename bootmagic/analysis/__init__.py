"""The bootstrap of one problem, from options to limits and notes. Several verbs are built on it."""
