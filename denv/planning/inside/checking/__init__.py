"""Whether a candidate is real (gate.py), and what it attains (valuation.py)."""
