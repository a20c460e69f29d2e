"""The parts of the decision-diagram route: formulas, their events, and witnesses."""
