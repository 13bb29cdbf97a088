"""The kriging dialog."""
