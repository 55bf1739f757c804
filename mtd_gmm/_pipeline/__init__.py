"""The method, written once: what a statistic must provide, the driver, and the result."""
