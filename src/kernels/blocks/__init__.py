"""What twins are built from: values of 16 floats, the matrix product, threads, and the bridge to autograd."""
