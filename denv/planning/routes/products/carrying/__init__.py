"""Where the dependence is fully stated, carry each repeated variable until its last use."""
