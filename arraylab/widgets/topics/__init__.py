"""One explorer for each topic. They hold no physics: each maps its controls to calls of the package."""
