"""From clocks and time stamps to a sampling rate and an even grid."""
