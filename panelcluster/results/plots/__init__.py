"""What the figures share: their style, and the axes that they are drawn on."""
