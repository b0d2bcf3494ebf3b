"""test: bootstrap tests of a null value."""
