"""One file for each kind of statistic: its public function, its rows and its wording."""
