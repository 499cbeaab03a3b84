"""What every HTML report shares: its frame, its style, and the script that draws its charts."""
