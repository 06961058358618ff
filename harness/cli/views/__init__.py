"""What the terminal shows of a run: as it goes, at its end, and afterwards."""
