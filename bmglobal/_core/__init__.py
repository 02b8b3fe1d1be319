"""This folder holds Algorithm 1, run control, the certificate's driver and the results."""
