"""The joint distributions that are offered to the gate. Start at distributions.py."""
