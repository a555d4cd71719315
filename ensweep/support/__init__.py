"""What every layer needs: errors, checks, atomic files, the console and text."""
