"""Liver cancer: stage, prognosis and growth."""
