"""What each workflow rule does."""
