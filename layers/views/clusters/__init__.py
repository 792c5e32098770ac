"""Views of clusters and the tests of clustering."""
