"""What is measured, as the mathematics sees it: tiles, plates and their materials."""
