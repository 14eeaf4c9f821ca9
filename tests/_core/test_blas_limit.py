"""BLAS rounds differently on more threads, so a run holds it to one."""

from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from mi_analysis._core.threads import one_blas_thread


def counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_a_run_in_the_background_holds_the_limit_although_another_thread_set_it_last():
    def during_a_run():
        with one_blas_thread():
            return counts()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as background:
        before = counts()
        assert background.submit(during_a_run).result() == {1}
        assert counts() == before
