"""Magics, completion and progress: the only importer of IPython.

Loading the extension imports none of the statistical core; each module does so on first use.
"""
