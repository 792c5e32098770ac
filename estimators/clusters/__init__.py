"""Tests of whether, and where, cases cluster."""
