"""From a path to text and numbers, and back: sources, limits, encodings and atomic writing."""
