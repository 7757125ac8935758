"""Follows NYISO's public site: its price files and pickup logs."""
