"""What only streams of versions 1 and 2 need. The kernels are in native/legacy."""
