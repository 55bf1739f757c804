"""What the main line exports; `mtd_gmm.plain` is its public face."""
