"""Gates and circuits, and how to place them on a chip. Nothing here knows about models."""
