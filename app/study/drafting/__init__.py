"""`riskatlas init`: a first study file for the files in a folder."""
