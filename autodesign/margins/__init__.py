"""The linear loop: its frequency response, crossings and poles."""
