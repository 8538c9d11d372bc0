"""Forecast how a real town grows, parcel by parcel."""
