"""What a trained team's symbols mean: playing and probing it, and the pictures of that."""
