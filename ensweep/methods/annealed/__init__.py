"""The annealed search of Kimura, Ota and Takeda."""
