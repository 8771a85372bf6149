"""The likelihood's four kernels on an OpenCL device. Only `--device opencl` imports this."""
