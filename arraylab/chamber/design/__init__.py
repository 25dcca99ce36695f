"""Design of the synthetic cylindrical array: its beams, and what positioning errors do to them."""
