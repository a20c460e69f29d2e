"""Which uncertainty matters: pinching, derivatives and sampling; and the inverse question."""
