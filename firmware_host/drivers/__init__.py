"""The process that holds a device open. It runs under the Python that has the driver, and imports
nothing but this package, NumPy, pyzmq and the driver."""
