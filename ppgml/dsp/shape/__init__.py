"""The form of the pulse wave: its average, landmarks, spectra and models."""
