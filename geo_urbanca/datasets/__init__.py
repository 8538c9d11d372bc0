"""The towns that come with the package."""
