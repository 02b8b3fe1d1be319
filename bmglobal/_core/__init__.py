"""What all problems share: Algorithm 1, run control, the certificate's driver and the results."""
