"""What a cycle does when the store keeps another twin than the first."""
