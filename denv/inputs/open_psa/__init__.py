"""The Open-PSA model exchange format: its files, names, numbers, common causes and gates."""
