"""Ways to resample. This imports none of them, since the shortcuts that they use need `sampler`."""
