from importlib import import_module

import pytest

from codec.native import _portable


@pytest.fixture(params=["_portable", "_avx2"], scope="session")
def kernels(request):
    """Each build of the kernels that this machine can run."""
    if request.param == "_avx2" and not _portable.has_avx2():
        pytest.skip("this machine has no AVX2")
    return import_module(f"codec.native.{request.param}")
