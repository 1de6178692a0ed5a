"""The figures and the experiment of Alashwali and Kent's paper, from the public functions."""
