"""Derivation from run to run: what changed, and the steps that follow from it."""
