"""Commissioning and running a site."""
