"""What changes from beat to beat: intervals, their variability, and breathing."""
