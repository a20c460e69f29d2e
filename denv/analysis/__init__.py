"""Which uncertainty matters: pinching, derivatives and sampling."""
