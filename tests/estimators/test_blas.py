import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from riskatlas.estimators.numerics.blas import one_thread


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_callers_own_limit_comes_back_even_after_an_error():
    with threadpool_limits(2, "blas"):
        assert one_thread()(threads)() == {1}
        with pytest.raises(ZeroDivisionError), one_thread():
            raise ZeroDivisionError
        assert threads() == {2}
