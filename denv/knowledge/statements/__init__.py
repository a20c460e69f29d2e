"""One file for each kind of statement: its public function, its rows and its wording."""
