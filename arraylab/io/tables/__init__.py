"""Text tables: their layout, their cells, and what their titles mean."""
