"""The latent field of areas by periods."""
