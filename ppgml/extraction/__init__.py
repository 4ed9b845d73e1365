"""Label-free work, done once a recording: in parallel, cached, in bounded memory."""
