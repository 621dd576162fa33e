"""The compiled rules of the game among N users. Kernels trust their input and allocate nothing."""
