"""Run one function in many processes that all start at the same moment."""

import multiprocessing

# Forked from a server that has done the imports, sixteen processes are ready in a moment.
CONTEXT = multiprocessing.get_context("forkserver")
PRELOADED = ["alembic.command", "psycopg", "tests.releases.samples", "dpcore.releases.assembly"]
CONTEXT.set_forkserver_preload(["pytest", *PRELOADED])


def race(function, count, *arguments):
    """Return what function(number, wait, *arguments) gave in each; wait() is a barrier."""
    barrier, results = CONTEXT.Barrier(count, timeout=120), CONTEXT.Queue()
    processes = [
        CONTEXT.Process(target=_run, args=(function, number, barrier, results, arguments))
        for number in range(count)
    ]
    try:
        for process in processes:
            process.start()
        outcomes = dict(results.get(timeout=180) for _ in processes)
    finally:
        for process in processes:
            if process.pid is not None:
                process.join(10)
                process.kill()
    return [outcomes[number] for number in range(count)]


def _run(function, number, barrier, results, arguments):
    try:
        barrier.wait()
        results.put((number, function(number, barrier.wait, *arguments)))
    except Exception as error:
        results.put((number, repr(error)))
        barrier.abort()
