"""What each station watched: for how long, how much of its sky was clear, and how deep."""
