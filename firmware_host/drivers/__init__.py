"""The process that holds an SDR open. It runs under the Python that has the driver's library, and imports
nothing but that, NumPy, pyzmq, this package and the plainest modules of `phy`."""
