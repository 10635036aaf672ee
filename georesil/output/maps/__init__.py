"""Static maps, drawn with Matplotlib."""
