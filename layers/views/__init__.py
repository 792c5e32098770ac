"""For each result: its map layers, findings, glossary, tables and figure."""
