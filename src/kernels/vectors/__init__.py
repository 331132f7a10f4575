"""The building blocks of the twins: values of 16 floats, functions of them, and the matrix product."""
