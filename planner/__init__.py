"""Graph, source statistics and a target in; a schedule out."""
