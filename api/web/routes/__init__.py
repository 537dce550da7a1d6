"""The routes of REST, one module for each subject."""
